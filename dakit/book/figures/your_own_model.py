"""Figures of the chapter "Your own model and data"."""

from collections.abc import Mapping
from typing import Any

import matplotlib.dates as mdates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dakit.book.style import COLOURS, subplots
from dakit.running.result import Result
from dakit.scores import check_innovations
from dakit.support.checks import Array

_LABELS = ("algae (µg/L)", "oxygen (mg/L)")
_LIMITS = ((0, 80), (5.5, 12))


def _estimate(ax: Axes, result: Result, i: int, colour: str, label: str) -> None:
    (lower, upper), dates = result.interval(), np.asarray(result.dates)
    ax.fill_between(dates, lower[:, i], upper[:, i], color=colour, alpha=0.25, lw=0)
    ax.plot(dates, result.analysis[:, i], color=colour, lw=1.3, label=label)


def _readings(ax: Axes, result: Result, i: int) -> None:
    dates, values = np.asarray(result.dates), result.observations.values[:, i]
    out = result.rejected[:, i]
    ax.plot(dates[~out], values[~out], ".", color="black", ms=3.5, label="measured")
    if out.any():
        ax.plot(dates[out], values[out], "x", color="black", ms=4.5, label="rejected")
    ax.set(ylabel=_LABELS[i], ylim=_LIMITS[i])
    ax.xaxis.set_major_locator(mdates.DayLocator(range(1, 31, 2)))
    ax.xaxis.set_major_formatter(mdates.DateFormatter("%d %b"))


def _legend(fig: Figure, ax: Any) -> None:
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=5)


def analysis(result: Result, ahead: Result | None = None, truth: Array | None = None) -> Figure:
    """Both variables with their 95% intervals, and a forecast and the truth if given."""
    fig, axes = subplots(2, 1, height=3.9, sharex=True)
    for i, ax in enumerate(axes):
        _estimate(ax, result, i, COLOURS["MXKF"], "analysis, with 95% interval")
        if ahead is not None:
            _estimate(ax, ahead, i, COLOURS["forecast"], "forecast")
        if truth is not None:
            ax.plot(result.dates, truth[:, i], "--", color="black", lw=0.8, label="truth")
        _readings(ax, result, i)
    _legend(fig, axes[1])
    return fig


def tuning_frame(result: Result) -> Figure:
    """The analysis of one setting, under the numbers that judge it."""
    fig, check = analysis(result), check_innovations(result)
    title = (
        f"Log likelihood {result.log_likelihood:.0f}; for oxygen, variance ratio "
        f"{check.variance_ratio[1]:.2f} and autocorrelation {check.autocorrelation[1]:.2f}"
    )
    fig.axes[0].set_title(title.replace("-", "−"))
    return fig


def oxygen_panels(results: Mapping[str, Result]) -> Figure:
    """The oxygen analysis of several runs, one above the other."""
    fig, axes = subplots(len(results), 1, height=3.9, sharex=True)
    for ax, (title, result) in zip(axes, results.items(), strict=True):
        _estimate(ax, result, 1, COLOURS["MXKF"], "analysis, with 95% interval")
        _readings(ax, result, 1)
        ax.set_title(title)
    _legend(fig, axes[0])
    return fig


def outage(hourly: Result) -> Figure:
    """The oxygen of a result with hourly rows, over the three days round the probe's outage."""
    fig, ax = subplots(height=2.6)
    shown, colour = np.abs(hourly.times - 5.5) <= 1.5, COLOURS["MXKF"]
    days, (lower, upper) = hourly.times[shown], hourly.interval()
    ax.fill_between(days, lower[shown, 1], upper[shown, 1], color=colour, alpha=0.25, lw=0)
    label = "smoothed, with 95% interval"
    ax.plot(days, hourly.analysis[shown, 1], color=colour, lw=1.3, label=label)
    ax.plot(days, hourly.observations.values[shown, 1], ".", color="black", ms=5, label="measured")
    ax.set(xlabel="days since 3 June", ylabel=_LABELS[1], xlim=(4, 7))
    _legend(fig, ax)
    return fig


def widest_near_outage(hourly: Result) -> float:
    """The time at which the interval that `outage` draws is widest."""
    shown = np.abs(hourly.times - 5.5) <= 1.5
    return float(hourly.times[shown][hourly.spread[shown, 1].argmax()])
