"""Figures and tables of the chapter "Zeros, limits and bounds"."""

from collections.abc import Mapping
from typing import Any

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri
from scipy.stats import norm

from dakit.book.style import COLOURS, subplots
from dakit.laws.transform import Transform
from dakit.running.result import Result
from dakit.scores import Forecasts
from dakit.scores.accuracy import Average
from dakit.support.checks import Array

_SHADE = "#ececec"
_RULES = {"dropped": COLOURS["EKF"], "half the limit": COLOURS["gain 1"]}


def hidden_river(forecasts: Mapping[str, Forecasts], limit: float) -> Figure:
    """A panel for each rule: its forecasts, and the readings that it did and did not see."""
    count = len(forecasts)
    fig, axes = subplots(count, 1, height=0.8 + 1.9 * count, sharex=True, squeeze=False)
    for ax, (rule, ahead) in zip(axes[:, 0], forecasts.items(), strict=True):
        dates: Any = ahead.observations.dates
        (lower, upper), y = ahead.interval(), ahead.observations.values[:, 0]
        colour, hidden = _RULES.get(rule, COLOURS["MXKF"]), y <= limit
        ax.axhspan(1e-3, limit, color=_SHADE, lw=0)
        ax.fill_between(dates, lower[:, 0], upper[:, 0], color=colour, alpha=0.3, lw=0)
        ax.plot(dates, ahead.median, color=colour, lw=1.2)
        ax.plot(dates[~hidden], y[~hidden], "k.", ms=3, label="reading seen")
        ax.plot(dates[hidden], y[hidden], "ko", ms=2.6, mfc="w", mew=0.6, label="reading hidden")
        ax.set(yscale="log", ylim=(0.01, 300), ylabel="discharge (L/s)", title=rule.capitalize())
        ax.yaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_major_formatter(mdates.DateFormatter("%b"))
        ax.margins(x=0)
    handles = axes[0, 0].get_legend_handles_labels()
    fig.legend(*handles, loc="outside upper right", ncols=2, markerscale=1.6)
    return fig


def one_update(xf: float, Pf: float, R: float, limit: float, d: float, wide: float) -> Figure:
    """Bayes' rule for a non-detect, and the update by the innovation `d` of variance `wide`."""
    fig, ax = subplots(height=3.2)
    grid, K = np.linspace(np.log(0.02), np.log(20), 500), Pf / (Pf + wide)
    prior, chance = norm.pdf(grid, np.log(xf), Pf**0.5), norm.cdf(np.log(limit), grid, R**0.5)
    exact = prior * chance / norm.cdf(np.log(limit / xf) / np.sqrt(Pf + R))
    matched, x = norm.pdf(grid, np.log(xf) + K * d, np.sqrt((1 - K) * Pf)), np.exp(grid)
    ax.plot(x, prior, color=COLOURS["forecast"], label="prior")
    ax.plot(x, chance, ":", color="black", label="likelihood")
    ax.fill_between(x, exact, color=COLOURS["analysis"], alpha=0.25, lw=0, label="exact posterior")
    ax.plot(x, matched, color=COLOURS["MXKF"], label="matched Gaussian")
    ax.axvline(limit, color=COLOURS["guide"], lw=1, label="limit")
    title = f"Equivalent reading {xf * np.exp(d):.2g}, with log standard deviation {wide**0.5:.2f}"
    ax.set(xscale="log", xlim=x[[0, -1]], ylim=(0, 1.45), title=title)
    ax.set(xlabel="$x$", ylabel=r"density of $\ln x$, or probability")
    ax.xaxis.set_major_formatter("{x:g}")
    fig.legend(loc="outside upper center", ncols=5, columnspacing=1.2)
    return fig


def two_lines(xf: float, Pf: float, R: float, limit: float, found: Mapping[str, Any]) -> Figure:
    """The curve exp with the two lines that stand for it, and the Gaussians that `found` holds."""
    fig, (curve, density) = subplots(2, 1, height=4.6, sharex=True)
    u, uf = np.linspace(-2.6, 3.4, 1201), np.log(xf)
    prior = norm.pdf(u, uf, Pf**0.5)
    exact = prior * norm.cdf(limit, np.exp(u), R**0.5) / np.exp(found["on_the_grid"][2])
    peak = u[exact.argmax()]
    x = np.exp(peak)
    slope = (limit - x) / (np.log(limit) - peak) if x < limit else x
    curve.plot(u, np.exp(u), color="black", label="$h$")
    curve.axhline(limit, color=COLOURS["guide"], lw=1, label="limit")
    density.fill_between(
        u, exact, color=COLOURS["analysis"], alpha=0.25, lw=0, label="exact posterior"
    )
    lines = {"forecast": (uf, xf, "EKF", "--"), "minimum": (peak, slope, "MXKF", "-")}
    for name, (at, H, colour, dashes) in lines.items():
        style: dict[str, Any] = {"color": COLOURS[colour], "ls": dashes}
        curve.plot(u, np.exp(at) + H * (u - at), label=f"line at the {name}", **style)
        curve.plot(at, np.exp(at), "o", color=COLOURS[colour])
        density.plot(u, norm.pdf(u, *found[f"at_{name}"][:2]), **style)
    curve.set(xlim=u[[0, -1]], ylim=(-1, 1.25 * xf), ylabel="reading")
    density.set(xlabel=r"$\tilde{x} = \ln x$", ylabel="density", ylim=(0, None))
    curve.legend(loc="upper left")
    density.legend(loc="upper left")
    return fig


def series_table(scores: Mapping[tuple[float, str], tuple[Average, Average]]) -> pd.DataFrame:
    """The error and the coverage, with a row for each share hidden and each rule."""
    rows = [
        (f"{share:.0%}", rule, f"{error:.3f}", f"{held:.3f}")
        for (share, rule), (error, held) in scores.items()
    ]
    return pd.DataFrame(rows, columns=["hidden", "rule", r"error of $\ln x$", "coverage"])


def river_table(scores: pd.DataFrame) -> pd.DataFrame:
    """The stored `detection_limits.RIVER`, with a row for each record and limit."""
    rows = []
    for _, part in scores.groupby(["record", "limit"]):
        own = part.iloc[0]
        row = {"record": own.record, "limit (L/s)": str(own.limit)}
        row |= {"hidden": f"{own.share:.0%}", "censored": f"{own['log score']:.2f}"}
        for _, rival in part.iloc[1:].iterrows():
            row[rival.rule] = _excess(rival.excess, rival.excess_error)
        rows.append(row)
    return pd.DataFrame(rows)


def bounds_table(scores: pd.DataFrame) -> pd.DataFrame:
    """The stored `two_bounds.CONTEST`, with a row for each world."""
    rows = []
    for world, part in scores.groupby("world"):
        row = {"the truth": world, "logit": f"{part.CRPS.iloc[0]:.2f}"}
        for _, rival in part.iloc[1:].iterrows():
            row[rival["filter"]] = _excess(rival.excess, rival.excess_error)
        rows.append(row)
    return pd.DataFrame(rows)


def _excess(mean: float, error: float) -> str:
    return f"{mean:+z.2f} ± {error:.2f}".replace("-", "−")


def percentage(truth: Array, results: Mapping[str, Result]) -> Figure:
    """Two filters' intervals for a percentage, with what is impossible shaded."""
    fig, axes = subplots(1, 2, height=3.0, sharey=True)
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        lower, upper = result.interval()
        colour = COLOURS["Gaussian" if name == "Gaussian" else "MXKF"]
        for ends in [(-30, 0), (100, 130)]:
            ax.axhspan(*ends, color=_SHADE, lw=0)
        ax.fill_between(result.times, lower[:, 0], upper[:, 0], color=colour, alpha=0.35, lw=0)
        ax.plot(result.times, truth, color="black", lw=0.9)
        ax.set(xlabel="day", ylim=(-20, 120), yticks=range(0, 101, 25), title=name.capitalize())
        ax.margins(x=0)
    axes[0].set(ylabel="ice cover (%)")
    return fig


def transforms() -> Figure:
    """The book's four transforms, with the physical values of evenly spaced mixed ones."""
    fig, axes = subplots(1, 4, height=2.5, sharey=True)
    cases = {
        "$x$": (Transform(1), ()),
        r"$\ln x$": (Transform(1, [0]), (0,)),
        r"$\ln(10 - x)$": (Transform(1, reverse_lognormal={0: 10.0}), (10,)),
        r"$\ln\,[x / (10 - x)]$": (Transform(1, bounded={0: (0.0, 10.0)}), (0, 10)),
    }
    mixed = np.linspace(-3.5, 3.5, 141)[:, None]
    for ax, (name, (phi, bounds)) in zip(axes, cases.items(), strict=True):
        for bound in bounds:
            ax.axvline(bound, color=COLOURS["guide"], ls="--", lw=1)
        ax.plot(phi.to_physical(mixed), mixed, ".-", color=COLOURS["MXKF"], markevery=10, ms=6)
        ax.set(xlabel="$x$", title=name, xlim=(-1, 11) if bounds else (-4, 4), ylim=(-3.5, 3.5))
    axes[0].set(ylabel=r"$\tilde{x} = \varphi(x)$")
    return fig


def long_run(grid: Array, exact: Mapping[float, Array], runs: Mapping[float, Result]) -> Figure:
    """The filter's spread over the exact one for each memory, and one final posterior."""
    fig, (left, right) = subplots(1, 2, height=3.0)
    colours = (COLOURS["forecast"], COLOURS["Var4D"], COLOURS["MXKF"])
    for i, (memory, result) in enumerate(runs.items()):
        spread = np.sqrt(exact[memory] @ grid**2 - (exact[memory] @ grid) ** 2)
        ratio = result.spread[:, 0] / spread
        left.plot(result.times, ratio, color=colours[i % 3], label=f"$a$ = {memory:g}")
    left.set(
        xlabel="non-detects in a row", ylabel="filter's spread / exact spread", ylim=(0.4, 1.03)
    )
    left.legend(loc="lower left", ncols=3, columnspacing=1, handlelength=1.2)
    x, density = np.exp(grid), exact[memory][-1] / (grid[1] - grid[0])
    matched = norm.pdf(grid, np.log(result.analysis[-1, 0]), result.spread[-1, 0])
    right.fill_between(x, density, color=COLOURS["analysis"], alpha=0.25, lw=0, label="exact")
    right.plot(x, matched, color=COLOURS["MXKF"], label="filter")
    right.set(xscale="log", xlim=(0.01, 2), ylim=(0, None), xlabel="$x$")
    right.set(ylabel=r"density of $\ln x$", title=f"At the end, for $a$ = {memory:g}")
    right.xaxis.set_major_formatter("{x:g}")
    right.legend(loc="upper left")
    return fig


def normal_scores(records: Mapping[str, Array]) -> Figure:
    """Each record's empirical anamorphosis: the Gaussian quantile of each value's rank."""
    fig, axes = subplots(1, len(records), height=2.8, sharey=True)
    for ax, (label, values) in zip(axes, records.items(), strict=True):
        ordered = np.sort(values[~np.isnan(values)])
        scores, zero = ndtri((np.arange(ordered.size) + 0.5) / ordered.size), ordered == 0
        ax.plot(ordered[~zero], scores[~zero], ".", color=COLOURS["observations"], ms=3)
        ax.plot(ordered[zero], scores[zero], ".", color=COLOURS["MXKF"], ms=4)
        ax.set_xscale("symlog", linthresh=0.01, linscale=0.6)
        ax.set_xticks([0, 0.1, 1, 10, 100], ["0", "0.1", "1", "10", "100"])
        ax.set(xlabel=label, xlim=(-0.005, 150))
    axes[0].set(ylabel=r"$\Phi^{-1}(F(x))$")
    return fig
