"""The fast path under its released name. `dakit.running.linear` holds it, for any small size."""

from dakit.methods.base import Method, Setting
from dakit.methods.observed import Observed
from dakit.running.cycle import Checkpoint
from dakit.running.linear import Series, is_small_and_linear, linear_series
from dakit.support.checks import Array

__all__ = ["Series", "scalar_series"]


def scalar_series(
    method: Method, setting: Setting, start: Checkpoint, times: Array, observed: Observed
) -> Series | None:
    """Filter the values `observed` at `times`, one a row; None if this is not such a filter."""
    if not is_small_and_linear(method, setting, observed):
        return None
    return linear_series(method, setting, start, times, observed)
