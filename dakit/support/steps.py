"""Comparing times and cutting intervals into steps, with allowance for rounding in the times."""

import math
import sys


def rounding_in(t0: float, t1: float) -> float:
    """How far rounding may have moved t1 - t0. In Unix seconds it is over a microsecond."""
    return 4 * sys.float_info.epsilon * max(abs(t0), abs(t1))


def step_margin(t0: float, t1: float, step: float) -> float:
    """The share of a step by which an interval may miss a whole number of them."""
    return min(1e-6 + rounding_in(t0, t1) / step, 0.25)


def step_count(t0: float, t1: float, step: float) -> int:
    """The fewest steps no longer than `step` that lead from `t0` to `t1`; at least one."""
    return max(1, math.ceil((t1 - t0) / step - step_margin(t0, t1, step)))


def snapped(time: float, to: float) -> float:
    """Return `to` if `time` differs from it only by rounding, and otherwise `time`."""
    return to if abs(time - to) <= rounding_in(time, to) else time
