"""Noticing that a user has replaced a built-in model's equations, by a subclass or a patch.

Compiled kernels and exact derivatives belong to the equations that they were written for.
"""

import math
from operator import attrgetter
from typing import Any, TypeVar

from dakit.support.failures import warn

Class = TypeVar("Class", bound=type)

# Each way to state the equations, and the groups of methods that can differentiate it exactly.
_OF_THE_STEP = ("tangent_batch", "adjoint_batch")
FIRST_DERIVATIVES = {
    "tendency": [("tendency_tangent", "tendency_adjoint"), _OF_THE_STEP],
    "advance_batch": [_OF_THE_STEP],
}
SECOND_DERIVATIVES = {
    "tendency": [("tendency_tangent", "tendency_second"), ("interacting_batch",)],
    "advance_batch": [("interacting_batch",)],
}
_WATCHED = (
    "tendency",
    "_integrate",
    "advance_batch",
    "tendency_tangent",
    "tendency_adjoint",
    "tendency_second",
    "_tendency_jacobian",
    "interacting_batch",
    *_OF_THE_STEP,
)
_as_written: dict[type, tuple[frozenset[str], Any, Any]] = {}
_originals: set[int] = set()


def built_in(model_class: Class) -> Class:
    """Record a class's methods as dakit wrote them."""
    names = [name for name in _WATCHED if hasattr(model_class, name)]
    methods = attrgetter(*names)
    _as_written[model_class] = frozenset(names), methods, methods(model_class)
    _originals.update(map(id, methods(model_class)))
    return model_class


def replaced(model: Any) -> dict[str, int]:
    """The user's own methods, and where each is: 0 on the instance, 1 on its class, and so on."""
    if known := _as_written.get(type(model)):  # The usual case has to be quick.
        names, methods, originals = known
        if methods(type(model)) == originals and names.isdisjoint(vars(model)):
            return {}
    depths, owners = {}, [vars(owner) for owner in (model, *type(model).__mro__)]
    for name in _WATCHED:
        for depth, members in enumerate(owners):
            if name in members:
                if id(members[name]) not in _originals:
                    depths[name] = depth
                break
    return depths


def warn_if_bypassed(model: Any) -> None:
    """Warn of equations that were put in a method which the filters do not call."""
    # A user's `advance_batch` may call such a method, and a `Model` may have one as its step.
    called = {getattr(getattr(model, "step", None), "__name__", "")}
    batch = model.advance_batch
    if hasattr(batch, "__code__") and not batch.__module__.startswith("dakit."):
        called.update(batch.__code__.co_names)
    for members in map(vars, (model, *type(model).__mro__)):
        if "advance_batch" in members:
            return
        for name in sorted(members.keys() & {"advance", "advance_all"} - called):
            warn(
                f"{type(model).__name__} overrides {name}, but dakit's runs call advance_batch and "
                "so miss the change. Override advance_batch(x, t0, t1, values=None) instead, in "
                "which x holds a state in each row, or wrap the model as Model(model.advance)"
            )


def has_own_tendency(model: Any) -> bool:
    """Whether a compiled time stepping would miss what the user has written."""
    own = replaced(model)
    return "tendency" in own or "_integrate" in own


def derivatives_fit(model: Any, derivatives: dict[str, Any] = FIRST_DERIVATIVES) -> bool:
    """Whether no equations were replaced without their derivatives."""
    own = replaced(model)
    return not own or all(
        any(all(own.get(name, math.inf) <= own[equations] for name in group) for group in groups)
        for equations, groups in derivatives.items()
        if equations in own
    )


class UnlessReplaced:
    """A flag such as `has_adjoint`, which is false for equations that lack their own derivatives.

    A subclass that knows the inherited derivatives to be right sets the flag as a class attribute.
    """

    def __init__(self, default: bool, derivatives: dict[str, Any]) -> None:
        self._default, self._derivatives = default, derivatives

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: Any, owner: type | None = None) -> bool:
        if model is None:
            return self._default
        declared = vars(model).get(self._name, self._default)
        return declared and derivatives_fit(model, self._derivatives)

    def __set__(self, model: Any, value: bool) -> None:
        vars(model)[self._name] = value
