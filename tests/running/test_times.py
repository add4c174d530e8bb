"""Times are compared, and cut into steps, with allowance for their size."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dakit as dk
from dakit.running.trajectories import analysed_trajectory

pytestmark = pytest.mark.filterwarnings("error")

CART = dk.LinearModel([[1, 0.1], [0, 1]], dt=0.1)
TICKS = 0.1 * np.array([1, 2, 3, 7, 8, 20, 21, 22])


@pytest.mark.parametrize("start", [1.7e9, -3e10, 2451545.0])
@pytest.mark.parametrize("method", [dk.EKF(), dk.ETKF(5), dk.Var4D(3)], ids=repr)
def test_the_origin_of_time_does_not_matter(method, start):
    def run(origin):
        problem = dk.Problem(CART, [0, 0], 4.0, 0.01, 0.1, h=[[1, 0]], start=origin)
        return dk.assimilate(problem, method, dk.Observations(origin + TICKS, 2 * TICKS))

    far, near = run(start), run(0.0)
    assert_allclose([far.analysis, far.spread], [near.analysis, near.spread], rtol=1e-3)


def test_rounding_adds_no_stretch_and_hides_no_fraction_of_a_step():
    walk = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0, 1.0, model_error_step=0.1)
    times = (1.7e9 + 0.1 * np.arange(50)).tolist()
    assert {len(list(walk.stretches(*ends))) for ends in zip(times, times[3:], strict=False)} == {3}
    with pytest.raises(ValueError, match=r"1700000000 and 1700000000\.101 are not a whole"):
        CART.advance([0, 0], 1.7e9, 1.7e9 + 0.101)


@pytest.mark.parametrize(("one", "other"), [(0.3, 0.1 * 3), (0.1 * 3, 0.3)])
def test_times_that_differ_by_rounding_are_the_same_time(one, other):
    doubling = dk.Problem(dk.Model(lambda x, t0, t1: 2 * x), [1.0], 1.0, 1.0, start=one)
    result = dk.assimilate(doubling, dk.EKF(), dk.Observations([other], [1.0]))
    assert result.forecast == dk.forecast(result, [one]).forecast == 1
    assert dk.simulate(doubling, [other], x_true=[1.0])[0] == 1


def test_a_trajectory_at_the_end_of_a_window_far_from_the_origin():
    problem = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0, start=1.7e9)
    result = dk.assimilate(problem, dk.Var4D(1), dk.Observations(1.7e9 + TICKS, TICKS))
    assert_allclose(analysed_trajectory(result, np.nextafter(result.times, 2e9)), result.analysis)


DECAY = dk.Problem(dk.ODE(lambda t, x: -0.1 * x, dt=1.0), [10.0], 1.0, 1.0)


def test_years_with_the_start_forgotten_and_both_cures():
    years = dk.Observations([2001, 2002, 2003], [9, 8.2, 7.4])
    with pytest.warns(dk.AssimilationWarning, match="for 2001 units.*start=2001.*row of NaN"):
        early = dk.assimilate(DECAY, dk.EKF(), years[:2])
    whole = dk.resume(early, years[2:])
    assert abs(dk.assimilate(DECAY.replace(start=2001), dk.EKF(), years).analysis[-1] - 7.4) < 0.5
    meant = dk.Observations([0, *years.times], [np.nan, *years.values[:, 0]])
    assert_allclose(dk.assimilate(DECAY, dk.EKF(), meant).analysis[1:], whole.analysis)
    assert dk.assimilate(DECAY.replace(model=dk.Persistence()), dk.EKF(), years)


@pytest.mark.parametrize(
    ("step", "unit", "dt"),
    [
        (pd.offsets.MonthBegin(), "months", 1),
        (pd.offsets.MonthEnd(), "months", 1),
        (pd.offsets.MonthBegin(3), "months", 3),
        (pd.offsets.YearBegin(), "months", 12),
        (pd.offsets.Week(), "weeks", 1),
    ],
    ids=str,
)
def test_a_matrix_that_is_applied_every_day_and_both_cures(step, unit, dt):
    dates = pd.date_range("2020-01-01", periods=6, freq=step).delete(3)
    halving, unseen = DECAY.replace(model=dk.LinearModel([[0.5]])), np.full(5, np.nan)
    cure = f'counted in days.*time_unit="{unit}"' + (f".*dt={dt}\\." if dt > 1 else "\\.")
    with pytest.warns(dk.AssimilationWarning, match=cure):
        dk.assimilate(halving, dk.EKF(), dk.Observations(dates, unseen))
    assert dk.assimilate(halving.replace(model_error_step=1), dk.EKF(), pd.Series(unseen, dates))
    cured = halving.replace(model=dk.LinearModel([[0.5]], dt))
    result = dk.assimilate(cured, dk.EKF(), dk.Observations(dates, unseen, time_unit=unit))
    assert_allclose(result.analysis[:, 0], 10 * 0.5 ** np.array([0, 1, 2, 4, 5]))


@pytest.mark.parametrize(
    "span", [datetime.timedelta(hours=6), pd.Timedelta("6h"), np.timedelta64(6, "ns")], ids=repr
)
def test_a_timedelta_is_refused_by_name(span):
    for name, build in [
        ("dt", lambda: dk.LinearModel([[1.0]], span)),
        ("dt", lambda: dk.ODE(lambda t, x: x, span)),
        ("start", lambda: DECAY.replace(start=span)),
        ("model_error_step", lambda: DECAY.replace(model_error_step=span)),
    ]:
        with pytest.raises(ValueError, match=f"^{name} must be a number.*(?i:timedelta)"):
            build()


def test_calendar_years_under_a_matrix_and_the_advice():
    dates, values = [f"{year}-01-01" for year in range(2000, 2004)], np.full(4, np.nan)
    halving = dk.Problem(dk.LinearModel([[0.5]]), [8.0], 1.0, 1.0)
    with pytest.raises(ValueError, match='use "months" and dt=12'):
        dk.assimilate(halving, dk.EKF(), dk.Observations(dates, values, time_unit="years"))
    cured = halving.replace(model=dk.LinearModel([[0.5]], dt=12))
    result = dk.assimilate(cured, dk.EKF(), dk.Observations(dates, values, time_unit="months"))
    assert result.analysis[:, 0].tolist() == [8, 4, 2, 1]
