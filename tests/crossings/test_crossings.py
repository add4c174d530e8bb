"""Every method meets every pair of features, and does what `tools.crossings` has written down."""

import itertools
import pathlib

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import dakit as dk
from tests.crossings import oracle, worlds
from tests.crossings.trials import misses, scores, stages
from tests.crossings.worlds import covering
from tools import crossings as table

SWITCHES = dict.fromkeys(
    ["gaps", "limits", "varying", "parameter", "batch", "units"], (False, True)
)
MILD = {
    "law": ("gaussian", "lognormal", "reverse", "bounded"),
    "h": ("straight", "curved"),
    "model_error": ("none", "slow", "step"),
    **SWITCHES,
}
STEEP = {**MILD, "h": (*MILD["h"], "steep")}
EVERY = {**STEEP, "model_error": (*MILD["model_error"], "fast")}
# The levels that warn come last, since a warning would hide the other features of its world.
WORLDS = covering(MILD)
WORLDS += covering(STEEP, WORLDS)
WORLDS += covering(EVERY, WORLDS)
WIDE = covering(MILD, few=True)

CARRIED = {"carry_covariance": True}
METHODS = {
    table.KALMAN: [dk.EKF(), dk.MXKF(), dk.MXKF("tangent")],
    table.ITERATED: [dk.EKF(iterations=50), dk.MXKF(iterations=50)],
    table.ENSEMBLE: [
        dk.EnKF(1000, mixed=True),
        dk.EnKF(1000, gain=2),
        dk.ETKF(1000, mixed=True),
        dk.LETKF(300, radius=1e4, mixed=True),
    ],
    table.IENKF: [dk.IEnKF(300, iterations=30, mixed=True)],
    table.VAR: [dk.Var3D(**CARRIED), dk.Var4D(2, incremental=True, **CARRIED)],
    table.MLEF: [dk.MLEF(3)],
    table.AUS: [dk.EKFAUS(3, mixed=True)],
    table.PARTICLES: [dk.ParticleFilter(20_000)],
}
FEW_MEMBERS = {
    table.ENSEMBLE: [dk.EnKF(8, mixed=True), dk.ETKF(8), dk.LETKF(8, radius=0.5, mixed=True)],
    table.IENKF: [dk.IEnKF(8, mixed=True)],
    table.MLEF: [dk.MLEF(8)],
    table.AUS: [dk.EKFAUS(8, mixed=True, spin_up=5)],
    table.PARTICLES: [dk.ParticleFilter(8)],
}
CASES = [
    pytest.param(family, method, world, id=f"{method!r}-{world}")
    for methods, listed in ((METHODS, WORLDS), (FEW_MEMBERS, WIDE))
    for family in methods
    for method, world in itertools.product(methods[family], listed)
]


def tolerance(world, method):
    if world.limits and world.h == "steep":
        return table.SKEWED
    is_linear = world.h == "straight" and (method.mixed or world.law == "gaussian")
    samples = hasattr(method, "members") and not isinstance(method, dk.MLEF)
    return table.EXACT if is_linear and not (world.limits or samples) else table.CLOSE


def causes(family, world):
    """Words that must be among the warnings, one for each feature that should bring one."""
    if world.few:
        yield "collapsed"
    if world.model_error == "fast":
        yield "model_error_step"
    if world.h == "steep" and family in table.ONE_STEP:
        yield "Pass iterations" if family == table.KALMAN else "step"


@pytest.mark.parametrize(("family", "method", "world"), CASES)
def test_a_method_is_right_or_says_that_it_is_not(family, method, world):
    if isinstance(method, dk.EKFAUS) and not world.few:
        method = dk.EKFAUS(len(world.background), mixed=True)
    stated, found = stages(world, method)
    expected, filtered = table.outcome(family, world), found["filter"]
    assert (filtered.result is None) == (expected == table.REFUSES), filtered.messages
    if expected == table.REFUSES:
        return
    assert (found["smooth"].result is None) == (family in table.SMOOTHING.outcomes)
    done = {stage: each for stage, each in found.items() if each.result is not None}
    assert {"forecast", "resume"} <= done.keys()
    for whole, resumed in zip(
        stated.estimates(filtered.result), stated.estimates(done["resume"].result), strict=True
    ):
        assert_allclose(resumed, whole, rtol=1e-6, atol=1e-6)

    allowed = np.array(tolerance(world, method)[1:])
    if family == table.PARTICLES:
        allowed += 3 / np.sqrt(np.nanmin(filtered.result.details["effective_size"]))
    if expected == table.WARNS:
        for words, stage in itertools.product(causes(family, world), ("filter", "resume")):
            assert words in " ".join(done[stage].messages), stage
        if world.few:
            assert scores(stated, filtered.result)[2] < 0.6, "it warned, but was right"
        else:
            wrong = misses(stated, "filter", filtered.result) > allowed
            assert wrong.any(), "it warned, but was right"
        return
    assert [message for each in done.values() for message in each.messages] == []
    if expected == table.YES:
        for stage, each in done.items():
            miss = misses(stated, stage, each.result)
            assert (miss <= allowed).all(), f"{stage} misses by {miss}"
        return
    error, unassimilated, coverage = scores(stated, filtered.result)
    assert error < 1.25 * unassimilated
    if "smooth" in done:
        smoothed_error, _, smoothed_coverage = scores(stated, done["smooth"].result)
        assert smoothed_error < 1.05 * error
        assert smoothed_coverage > coverage - 0.15


def test_every_method_and_every_pair_of_levels_is_met():
    exported = {item for item in vars(dk).values() if isinstance(item, type)}
    methods = {item for item in exported if issubclass(item, dk.Method)} - {dk.Method}
    assert methods == {type(method) for family in table.FAMILIES for method in METHODS[family]}
    assert FEW_MEMBERS.keys() == {family for family, outcome in table.FEW.items() if outcome}
    for levels, listed in ((EVERY, WORLDS), (MILD, WIDE)):
        for a, b in itertools.combinations(levels, 2):
            met = {(getattr(world, a), getattr(world, b)) for world in listed}
            assert met == set(itertools.product(levels[a], levels[b]))


def test_the_oracle_agrees_with_quadrature_and_does_not_use_dakit():
    covariance = oracle.joint_covariance([[1.0]], [[(np.array([[0.8]]), np.array([[0.5]]))]] * 2)
    readings = [oracle.Reading(0, 0, 0.3, 0.05, np.exp, -1), oracle.Reading(1, 0, 0.4, 0.5)]
    found = oracle.posterior(covariance, readings)

    def moment(z, power):  # the second state is integrated out: its reading errs by 0.5 + 0.25
        prior = stats.norm.pdf(z, 0, np.sqrt(1.14)) * stats.norm.pdf(0.4, 0.8 * z, np.sqrt(0.75))
        return z**power * prior * stats.norm.cdf((0.3 - np.exp(z)) / 0.05)

    total, first, second = (integrate.quad(moment, -9, 1, (power,))[0] for power in range(3))
    mean = first / total
    assert_allclose(
        [found.mean[0, 0], found.spread[0, 0], found.log_likelihood],
        [mean, np.sqrt(second / total - mean**2), np.log(total)],
        rtol=2e-3,
    )
    for module in (oracle, worlds):
        assert "import dakit" not in pathlib.Path(module.__file__).read_text(encoding="utf-8")
