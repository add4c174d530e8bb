"""Find a repeated extreme that stands so far from the other values that it may be a code.

Ordinary series repeat their extremes too: rain is often zero, humidity stops at 100, and a running
total rests at its largest value. Each rule below leaves those alone.
"""

from itertools import product

import numpy as np

from dakit.support.checks import Array


def repeated_extremes(values: Array) -> list[float]:
    """The suspects among ``values``, which are in order of time and have no gaps."""
    if values.size < 4:
        return []
    lows, highs = _repeated_ends(values), [-value for value in _repeated_ends(-values)]
    if _is_running_total(values[values >= 0]):
        lows, highs = [value for value in lows if value < 0], []
    # One code hides another by widening the range, so they are tried together, the most first.
    for low, high in product(range(len(lows), -1, -1), range(len(highs), -1, -1)):
        suspects = lows[:low] + highs[:high]
        rest = values[~np.isin(values, suspects)]
        if suspects and all(stands_apart(v, rest, np.mean(values == v)) for v in suspects):
            return suspects
    return []


def _is_running_total(values: Array) -> bool:
    """Whether the values never fall, unless to start again once in a long while."""
    steps = np.diff(values)
    falls = np.count_nonzero(steps < 0)
    # A code among the zeros of rain also falls seldom, but as often as it rises.
    return bool(
        falls == 0 or (falls <= len(steps) / 10 and np.count_nonzero(steps > 0) >= 3 * falls)
    )


def _repeated_ends(values: Array) -> list[float]:
    """The lowest value and the next lowest, as far as each occurs more than once."""
    ends: list[float] = []
    while len(ends) < 2 and values.size and np.count_nonzero(values == values.min()) > 1:
        ends.append(float(values.min()))
        values = values[values > ends[-1]]
    return ends


def stands_apart(value: float, rest: Array, share: float) -> bool:
    """Whether a value that makes up ``share`` of a column is unlike the ``rest`` of it."""
    if not rest.size:
        return False
    low, high = rest.min(), rest.max()
    gap, span = max(low - value, value - high), high - low
    if value < 0 and _is_far_below_zero(value, rest):
        return True
    # A few levels, such as off and on, have no scatter to measure a gap by.
    if not ((low < rest) & (rest < high)).any():
        return False
    if gap <= (5 if rest.size >= 10 else 10) * span:
        return False
    if abs(value) <= 3 * max(-low, high):
        # Of the values nearer to zero than the rest, only a rare 0 or -1 is a likely code.
        return bool(value in (0, -1) and rest.size >= 10 and share < 0.25 and gap > 10 * span)
    if value > 0 and np.mean(rest == 0) > 0.3:  # two storms may bring the same rain
        return bool(value >= 500 and value > 20 * high)
    return not (value == 100 and high >= 10)  # a percentage at saturation


def _is_far_below_zero(value: float, rest: Array) -> bool:
    """Far below zero, the gap need not dwarf the whole range of the other values."""
    low, span = rest.min(), np.ptp(rest)
    if low < 0:  # frost, or the noise of an instrument near its zero
        if value > -50 or rest.size < 10:
            return False
        if value > 10 * low:
            return bool(value < 3 * low and low - value > 1.5 * span)
    if value <= -50 and low - value > span:
        return True
    lowest_tenth = np.quantile(rest, 0.1) - low
    return bool(value <= -9 and rest.size >= 20 and low - value > 3 * lowest_tenth)
