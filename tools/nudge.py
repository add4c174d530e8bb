"""Move the start of every run by about 1e-13, as another processor's rounding would in time."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

import dakit as dk
from dakit.running import simulation

SIZE = 1e-13


def nudge_starts(seed: int) -> None:
    """From now on, nudge the state given to a `Problem`, a model, `simulate` or `lyapunov`."""
    # One factor for each component, so that two routes from one start still share it.
    factors = 1 + SIZE * np.random.default_rng(seed).uniform(-1, 1, 64)

    def nudged(function: Callable[..., Any], argument: str) -> Callable[..., Any]:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            bound = signature.bind(*args, **kwargs)
            if (start := bound.arguments[argument]) is not None:
                bound.arguments[argument] = start * np.resize(factors, np.shape(start)[-1:] or 1)
            return function(*bound.args, **bound.kwargs)

        return call

    starts = [(dk.Problem, "__init__", "x0"), (dk, "lyapunov", "x0")]
    starts += [(dk.Dynamics, "advance", "x"), (dk.Dynamics, "trajectory", "x")]
    starts += [(simulation, "_true_start", "x_true")]
    for owner, name, argument in starts:
        setattr(owner, name, nudged(getattr(owner, name), argument))
