"""Figures of the chapter "Bayes' rule and the Kalman filter"."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dakit.book.style import COLOURS, subplots
from dakit.experiments.durbin2012 import PUBLISHED, log_likelihood_surface
from dakit.running.result import Result
from dakit.support.checks import Array

FLOW = "flow ($10^8$ m³)"
# Quantiles of chi-square with two degrees of freedom, which bound a Gaussian's ellipses.
CHI_SQUARE_95 = -2 * np.log(0.05)


def draw_ellipse(ax: Axes, mean: Array, cov: Array, **style: Any) -> None:
    """Draw the ellipse that holds 95% of a Gaussian in two dimensions."""
    angle = np.linspace(0, 2 * np.pi, 200)
    circle = np.sqrt(CHI_SQUARE_95) * np.stack([np.cos(angle), np.sin(angle)])
    ax.plot(*(mean[:, None] + np.linalg.cholesky(cov) @ circle), **style)


def _draw_flow(ax: Axes, years: Array, flow: Array) -> None:
    ax.plot(years, flow, ".", color=COLOURS["observations"], label="observed flow")


def _draw_level(ax: Axes, result: Result) -> None:
    lower, upper = (end[:, 0] for end in result.interval())
    _draw_flow(ax, result.times, result.observations.values[:, 0])
    ax.plot(result.times, result.analysis[:, 0], color=COLOURS["EKF"], label="analysis")
    ax.fill_between(
        result.times, lower, upper, color=COLOURS["EKF"], alpha=0.2, lw=0, label="95% interval"
    )


def _legend_above(fig: Figure, ax: Axes) -> None:
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)


def simple_forecasts(years: Array, flow: Array, forecasts: Mapping[str, Array]) -> Figure:
    """The flow, and forecasts of it from the second year on, a panel for each."""
    fig, axes = subplots(len(forecasts), sharex=True, sharey=True, height=4.2)
    for ax, (name, forecast) in zip(axes, forecasts.items(), strict=True):
        _draw_flow(ax, years, flow)
        ax.plot(years[1:], forecast, color=COLOURS["forecast"], label="forecast")
        ax.set(title=f"Forecast: {name}", ylabel=FLOW)
    axes[-1].set_xlabel("year")
    _legend_above(fig, axes[0])
    return fig


def bayes_rule(x: Array, prior: Array, likelihood: Array, posterior: Array) -> Figure:
    """Three curves on a grid, each scaled to unit area."""
    fig, ax = subplots(height=2.8)
    for curve, kind, label, style in (
        (prior, "forecast", "prior (forecast)", "-"),
        (likelihood, "observations", "likelihood (observation)", "--"),
        (posterior, "analysis", "posterior (analysis)", "-"),
    ):
        density = curve / (curve.sum() * (x[1] - x[0]))
        ax.plot(x, density, style, color=COLOURS[kind], label=label)
        ax.fill_between(x, density, color=COLOURS[kind], alpha=0.12, lw=0)
    ax.set(xlabel="level $x$ ($10^8$ m³)", ylabel="density", xlim=(400, 1500), ylim=(0, None))
    _legend_above(fig, ax)
    return fig


def unobserved_update(
    xf: Array, y: float, deviation: float, cases: Mapping[str, tuple[Array, Array, Array]]
) -> Figure:
    """Forecast and analysis ellipses when only x₁ is observed; a case is (Pᶠ, xᵃ, Pᵃ)."""
    fig, axes = subplots(1, len(cases), sharex=True, sharey=True, height=3.5)
    for ax, (title, (Pf, xa, Pa)) in zip(axes, cases.items(), strict=True):
        band = y + 1.96 * deviation * np.array([-1, 1])
        ax.axvspan(*band, color=COLOURS["observations"], alpha=0.12, lw=0)
        ax.axvline(y, color=COLOURS["observations"], ls="--", lw=1, label="observation of $x_1$")
        for kind, mean, cov in (("forecast", xf, Pf), ("analysis", xa, Pa)):
            draw_ellipse(ax, mean, cov, color=COLOURS[kind], label=kind)
            ax.plot(*mean, "o", color=COLOURS[kind])
        ax.annotate("", xa, xf, arrowprops={"arrowstyle": "->", "shrinkA": 4, "shrinkB": 4})
        ax.set(title=title, xlabel="$x_1$, observed (°C)", aspect="equal")
    axes[0].set_ylabel("$x_2$, not observed (°C)")
    _legend_above(fig, axes[0])
    return fig


def level_and_gain(result: Result) -> Figure:
    """The analysis of the Nile's level, above the gain that made it."""
    fig, (top, bottom) = subplots(2, sharex=True, height=4.0, height_ratios=[3, 1.2])
    _draw_level(top, result)
    top.set(ylabel=FLOW, ylim=(200, 1650))
    gain = (result.forecast_spread / result.innovation_spread)[:, 0] ** 2
    bottom.plot(result.times, gain, color=COLOURS["EKF"])
    bottom.set(xlabel="year", ylabel="gain $K$", ylim=(-0.05, 1.05), yticks=[0, 0.5, 1])
    _legend_above(fig, top)
    return fig


def likelihood_contours(flow: Array, R: float, Q: float) -> Figure:
    """How far the log-likelihood lies below its value at the fitted `R` and `Q`."""
    fig, ax = subplots(height=3.3)
    Rs, Qs = np.meshgrid(np.linspace(2000, 34000, 80), np.geomspace(20, 40000, 80))
    peak = log_likelihood_surface(flow, np.array(R), np.array(Q))
    drop = peak - log_likelihood_surface(flow, Rs, Qs)
    ax.contourf(Rs, Qs, drop, [-1, CHI_SQUARE_95 / 2], colors=[COLOURS["EKF"]], alpha=0.18)
    lines = ax.contour(Rs, Qs, drop, [1, 3, 6, 12, 24], colors=COLOURS["guide"], linewidths=0.9)
    ax.plot(R, Q, "o", color=COLOURS["EKF"], ms=11, mfc="none", mew=1.6, label="our maximum")
    ax.plot(PUBLISHED["R"], PUBLISHED["Q"], "x", color=COLOURS["published"], label="published")
    ax.set(xlabel="observation-error variance $R$", ylabel="model-error variance $Q$", yscale="log")
    for label in ax.clabel(lines, fmt="%g", fontsize=9, colors="black", inline=False):
        label.set(rotation=0, bbox={"facecolor": "white", "linewidth": 0, "pad": 1})
    _legend_above(fig, ax)
    return fig


def level_and_innovations(results: Mapping[str, Result]) -> Figure:
    """A column for each result: its analysis, above its normalised innovations."""
    fig, axes = subplots(2, len(results), sharex=True, height=4.4, squeeze=False)
    for (top, bottom), (title, result) in zip(axes.T, results.items(), strict=True):
        _draw_level(top, result)
        top.set(title=title, ylabel=FLOW)
        normalised = (result.innovation / result.innovation_spread)[:, 0]
        bottom.axhspan(-1.96, 1.96, color=COLOURS["guide"], alpha=0.2, lw=0)
        bottom.vlines(result.times, 0, normalised, color=COLOURS["EKF"], lw=1.2)
        bottom.set(xlabel="year", ylabel=r"innovation $d / \sqrt{S}$")
    _legend_above(fig, axes[0, 0])
    return fig
