"""Calendar months and timedeltas as model time."""

import copy
import datetime
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")
HALVING = dk.Problem(dk.LinearModel([[0.5]]), [8.0], 1.0, 1.0)


def monthly(kind, first, count):
    """Dates that pandas puts a month apart."""
    months = pd.period_range(first, periods=count, freq="M")
    starts, lengths = months.to_timestamp(), np.array(months.days_in_month)
    days = {"end": lengths - 1, "middle": lengths / 2, "middle day": lengths // 2}.get(kind)
    days = np.minimum(kind, lengths) - 1 if days is None else days
    return (starts + pd.to_timedelta(days, unit="D")).to_numpy("M8[us]")


def in_months(dates, **options):
    return dk.Observations(dates, np.ones(len(dates)), time_unit="months", **options)


KINDS = [1, 15, 28, 29, 30, 31, "end", "middle", "middle day"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("first", ["1900-01", "2020-02", "2021-02", "2021-04", "2021-07"])
def test_monthly_dates_are_whole_months_apart_in_both_directions(kind, first):
    dates = monthly(kind, first, 600)
    if first.endswith(("02", "04")) and kind in (29, 30):
        dates = dates[1:]  # a first date that a short month cut back hides the day
    seen = in_months(dates[:30])
    assert_array_equal(seen.times, range(30))
    assert_array_equal(seen.model_time(dates), range(len(dates)))
    ahead = dk.forecast(dk.assimilate(HALVING, dk.EKF(), seen), [30, 31, 500])
    assert_array_equal(ahead.dates, dates[[30, 31, 500]])


@pytest.mark.parametrize("kind", [1, 28, "end", "middle", "middle day"])
@pytest.mark.parametrize("split", [1, 2, 5])
def test_resume_is_one_long_run(kind, split):
    dates = monthly(kind, "2021-02", 9)
    early = pickle.loads(pickle.dumps(dk.assimilate(HALVING, dk.EKF(), in_months(dates[:split]))))
    for later in (in_months(dates[split:]), pd.Series(1.0, dates[split:])):
        resumed = dk.resume(copy.deepcopy(early), later)
        assert_array_equal(resumed.dates, dates)
        assert_allclose(
            resumed.analysis, dk.assimilate(HALVING, dk.EKF(), in_months(dates)).analysis
        )


def test_any_date_comes_back_and_keeps_its_order():
    rng = np.random.default_rng(0)
    for _ in range(30):
        seconds = np.unique(rng.integers(0, 4e9, 200)).astype("m8[s]")
        dates = np.datetime64("1930-01-31", "us") + seconds
        seen = in_months(dates, origin=dates[rng.integers(len(dates))].astype("M8[D]"))
        assert_array_equal(seen.dates, dates)
        assert_allclose(np.diff(seen.times), np.diff(seconds).astype(float) / 2629800, rtol=0.1)


def test_a_part_of_a_month_is_a_share_of_that_month():
    seen = in_months(["2021-02-01", "2021-02-15", "2021-03-16T12:00"])
    assert seen.times.tolist() == [0, 0.5, 1.5] and seen.time_unit == "months"


def test_the_origin_is_time_zero_and_the_dates_stay_a_month_apart():
    assert in_months(monthly("end", "2020-01", 3), origin="2019-11-30").times.tolist() == [2, 3, 4]
    seen = in_months(monthly(15, "2020-01", 4), origin="2020-01-01")
    assert_allclose(seen.times, 14 / 31 + np.arange(4))
    assert seen.model_time("2020-01-01") == 0
    assert_array_equal(seen.with_values(np.zeros(4)).dates, monthly(15, "2020-01", 4))
    assert in_months([1, 2], origin="2020-01-31").label(0) == "2020-02-29"


def test_periods_and_files():
    series = pd.Series(1.0, pd.period_range("2020-11", periods=3, freq="M"))
    assert dk.Observations(series, time_unit="months").times.tolist() == [0, 1, 2]
    file = io.StringIO("year,month,q\n2020,11,4\n2020,12,2\n2021,3,7")
    assert dk.read_observations(file, time_unit="months").times.tolist() == [0, 1, 4]


@pytest.mark.parametrize("kind", [datetime.timedelta, pd.Timedelta])
def test_timedeltas_count_from_time_zero(kind):
    seen = dk.Observations([kind(hours=1), kind(days=1)], [1, 2], time_unit="hours")
    assert seen.times.tolist() == [1, 24] and seen.model_time(kind(days=2)) == 48
    with pytest.warns(dk.AssimilationWarning, match="count from the origin"):
        assert dk.Observations(["2020-01-01"], [1]).model_time(kind(days=2)) == 2


def test_numpy_counts_months_too():
    assert in_months(np.array([0, 2], "m8[Y]")).times.tolist() == [0, 24]


@pytest.mark.parametrize(
    ("times", "options"),
    [
        ([datetime.timedelta(1), 2.0], {}),
        ([datetime.timedelta(1), datetime.timedelta(2)], {"time_unit": "months"}),
        (np.array([1, 2], "m8[M]"), {}),
        ([1, 2], {"origin": datetime.timedelta(1)}),
    ],
)
def test_a_timedelta_that_cannot_be_counted_is_named(times, options):
    with pytest.raises(ValueError, match="timedelta"):
        dk.Observations(times, [1, 2], **options)


def test_large_times_keep_their_fractions():
    assert dk.Observations([1.7e9 + 0.1], [1]).label(0) == "1700000000.1"
    file = io.StringIO("t,q\n1700000000.0001,4\n1700000000.0002,2")
    seen = dk.read_observations(file, time_format="unix", time_unit="seconds")
    assert seen.times.tolist() == [0, 1e-4]
