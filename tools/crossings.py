"""What each method must do with each feature. ``tests/crossings`` holds dakit to this, and the
reference prints it in place of the lines ``% crossings`` and ``% tolerances``.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dakit.book.prose import markdown_table

YES, ROUGH, WARNS, REFUSES = OUTCOMES = "yes", "rough", "warns", "refuses"
KALMAN, ITERATED, ENSEMBLE, IENKF, VAR, MLEF, AUS, PARTICLES = FAMILIES = (
    "EKF, MXKF",
    "The same, iterated",
    "EnKF, ETKF, LETKF",
    "IEnKF",
    "Var3D, Var4D",
    "MLEF",
    "EKFAUS",
    "Particle filter",
)


class Feature(NamedTuple):
    """A row of the table: the problems that have it, and the families for which it is not YES."""

    name: str
    levels: Mapping[str, Any] = {}
    outcomes: Mapping[str, str | None] = {}
    """None where the feature does not apply."""


ONE_STEP = dict.fromkeys([KALMAN, ENSEMBLE, AUS], WARNS)
NO_MEMBERS = dict.fromkeys([KALMAN, ITERATED, VAR])
FEW = NO_MEMBERS | dict.fromkeys([ENSEMBLE, IENKF, MLEF, AUS], ROUGH) | {PARTICLES: WARNS}
SMOOTHING = Feature("`smooth`", outcomes=dict.fromkeys([VAR, MLEF, AUS, PARTICLES], REFUSES))
FEATURES = (
    Feature("Each of the four error laws"),
    Feature("Gaps, and uneven times"),
    Feature("Limits, with a straight or gently curved $h$"),
    Feature("A steep $h$, with or without limits", {"h": "steep"}, ONE_STEP),
    Feature("Model error with its step, or in a slow model"),
    Feature(
        "Model error in a fast model, with no step",
        {"model_error": "fast"},
        dict.fromkeys(FAMILIES, WARNS),
    ),
    Feature("`TimeVarying` $h$, $R$ and $Q$"),
    Feature("Estimated parameters"),
    Feature("Replicates in one batch"),
    Feature("Any units, offsets and start time"),
    Feature("Fewer members than components", {"few": True}, FEW),
    Feature("Fewer, with model error", {"few": True, "is_perfect": False}, FEW | {AUS: REFUSES}),
    Feature("`forecast` and `resume`"),
)


class Tolerance(NamedTuple):
    """The miss allowed in the mean, in standard deviations, and in ln spread and ln likelihood."""

    case: str
    mean: float
    spread: float
    likelihood: float


EXACT = Tolerance("Linear in the method's space, with no limits and no sampling", 1e-3, 1e-3, 1e-3)
CLOSE = Tolerance("Limits, a curved $h$, a law taken to first order, or sampling", 0.3, 0.2, 0.3)
SKEWED = Tolerance("Limits and a steep $h$ together, at two of three times", 0.5, 0.4, 0.3)


def outcome(family: str, problem: Any) -> str | None:
    """Return the worst outcome among the features that a problem has; None if one cannot apply."""
    found = [
        feature.outcomes.get(family, YES)
        for feature in FEATURES
        if all(getattr(problem, key) == level for key, level in feature.levels.items())
    ]
    return None if None in found else max(found, key=OUTCOMES.index)


def expand(page: str) -> str:
    features = [
        {"Feature": feature.name, **{f: _cell(feature.outcomes.get(f, YES)) for f in FAMILIES}}
        for feature in (*FEATURES, SMOOTHING)
    ]
    headings = "Problem", "Mean, in standard deviations", "ln spread", "Log likelihood"
    tolerances = [dict(zip(headings, each, strict=True)) for each in (EXACT, CLOSE, SKEWED)]
    page = page.replace("% crossings", markdown_table(features))
    return page.replace(
        "% tolerances", markdown_table(tolerances, dict.fromkeys(headings[1:], "g"))
    )


def _cell(outcome: str | None) -> str:
    if outcome is None:
        return "–"
    return outcome if outcome == YES else f"**{outcome}**"
