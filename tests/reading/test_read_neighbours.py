"""Tables that stand just beside an ordinary one, and the advice that they draw."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")
DAYS = pd.date_range("2020-01-01", periods=4)
FLOW = [1.5, 2.7, 0.3, 4.1]


def daily(values, start="2015-01-01"):
    return pd.Series(values, pd.date_range(start, periods=len(values)), name="x")


@pytest.mark.parametrize("size", [1e-20, 1e-9, 1e-3])
def test_a_trace_does_not_repeat_the_hour_of_midnight(size):
    values = size * np.random.default_rng(0).uniform(1, 2, 50)
    assert dk.read_observations(daily(values)).values[:, 0].tolist() == values.tolist()


@pytest.mark.parametrize(("low", "high"), [(-2, 45), (-25, 35), (-10, 110), (-0.5, 400)])
def test_a_code_is_noticed_among_values_that_dip_below_zero(low, high):
    values = np.random.default_rng(0).uniform(low, high, 200).round(1)
    values[:2] = low
    dk.read_observations(daily(values))
    values[[40, 90, 91]] = -200
    with pytest.warns(dk.AssimilationWarning, match="missing={'x': -200}"):
        dk.read_observations(daily(values))


@pytest.mark.parametrize("rows", [slice(None, None, -1), [0, 1, 3, 4, 7, 8, 9, 11]])
def test_a_counter_is_noticed_in_reverse_and_after_a_filter(rows):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"time": rng.random(12).cumsum(), "q": rng.random(12), "n": range(1, 13)})
    with pytest.warns(dk.AssimilationWarning, match="'n' only counts the rows"):
        dk.read_observations(frame.iloc[rows])


def test_the_index_that_to_csv_wrote_is_no_quantity():
    text = pd.DataFrame({"date": DAYS, "q": FLOW}, [3, 8, 9, 20]).to_csv()
    assert dk.read_observations(pd.read_csv(io.StringIO(text))).names == ("q",)


@pytest.mark.parametrize("first", [5, 1990, 5000])
def test_a_slice_does_not_lose_its_first_column_of_times_in_silence(first):
    frame = pd.DataFrame({"x": [0, 0.5, 1, 1.5], "q": FLOW}, range(first, first + 4))
    with pytest.warns(dk.AssimilationWarning, match="time='x'"):
        dk.read_observations(frame)
    assert dk.read_observations(frame, time="x").times[1] == 0.5


def test_a_frame_of_quantities_alone_is_shown_its_index():
    frame = pd.DataFrame({"a": FLOW, "b": [7, 3, 9, 4]})
    with pytest.raises(ValueError, match=r"rename_axis\('time'\)"):
        dk.read_observations(frame)
    seen = dk.read_observations(frame.rename_axis("time"))
    assert (seen.names, seen.times.tolist()) == (("a", "b"), [0, 1, 2, 3])


def test_booleans_are_read_when_asked_for():
    frame = pd.DataFrame({"q": FLOW, "wet": pd.array([True, None, False, True])}, DAYS)
    assert dk.read_observations(frame).names == ("q",)
    seen = dk.read_observations(frame, columns="wet")
    np.testing.assert_array_equal(seen.values[:, 0], [1, np.nan, 0, 1])


def test_a_duration_is_a_time_of_day_only_by_name_or_on_request():
    frame = pd.DataFrame({"date": DAYS, "sun": pd.to_timedelta([6, 3, 12, 0], "h"), "q": FLOW})
    seen = dk.read_observations(frame, time_unit="hours")
    assert (seen.times.tolist(), seen.values[:, 0].tolist()) == ([0, 24, 48, 72], [6, 3, 12, 0])
    for time in (["date", "sun"], [0, 1]):
        assert dk.read_observations(frame, time, time_unit="hours").times[1] == 21


@pytest.mark.parametrize("dates", [DAYS, DAYS.astype(str)])
def test_lead_times_beyond_a_day_are_not_taken_for_a_clock(dates):
    frame = pd.DataFrame({"date": dates, "time": pd.to_timedelta([6, 7, 8, 30], "h"), "q": FLOW})
    with pytest.raises(ValueError, match="add them to the dates"):
        dk.read_observations(frame)
    assert dk.read_observations(frame, time="date").times.tolist() == [0, 1, 2, 3]
    assert dk.read_observations(frame, time="time", columns="q").times[-1] == 1.25


def test_a_forecast_table_may_keep_an_origin_long_past():
    forecast = daily(FLOW, "2200-01-01")
    assert dk.read_observations(forecast, origin="2000-01-01").label(0) == "2200-01-01"
    mistyped = pd.Series(FLOW, [*DAYS[:3], pd.Timestamp("2200-01-04")])
    with pytest.warns(dk.AssimilationWarning, match="future"):
        dk.read_observations(mistyped, origin="2000-01-01")


def test_the_advice_keeps_a_limit_that_stands_in_the_remark():
    frame = pd.DataFrame({"q": [1.5, np.nan, np.nan, 3], "flag": [None, "<0.5", None, "A"]}, DAYS)
    with pytest.warns(dk.AssimilationWarning) as caught:
        dk.read_observations(frame)
    exec(re.search(r"the frame: (.*?)\. If", str(caught[0].message))[1], {"frame": frame})
    seen = dk.read_observations(frame)
    np.testing.assert_array_equal(seen.values[:, 0], [1.5, 0.5, np.nan, 3])
    assert seen.censored[:, 0].tolist() == [0, -1, 0, 0]


def test_a_sign_between_two_quantities_names_both():
    with pytest.warns(dk.AssimilationWarning, match="belongs to 'p'.*belongs to 'q'"):
        dk.read_observations(io.StringIO("t,q,sign,p\n0,1,,1.5\n1,4,<,0.5"))


def test_small_numbers_under_hhmm_are_minutes_and_doubted_if_they_recur():
    text = "date,HHMM,q\n2020-01-01,0,4\n2020-01-01,5,1\n2020-01-01,10,2\n"
    assert dk.read_observations(io.StringIO(text), time_unit="minutes").times[2] == 10
    text += "2020-01-02,0,7\n"
    with pytest.warns(dk.AssimilationWarning, match="may be hours"):
        dk.read_observations(io.StringIO(text))
    for form, minutes in (("hhmm", 10), ("hours", 600)):
        seen = dk.read_observations(io.StringIO(text), time_format=form, time_unit="minutes")
        assert seen.times[2] == minutes


@pytest.mark.parametrize("zone", ["Europe/Paris", "Europe/London", "America/New_York"])
@pytest.mark.parametrize("start", ["2020-01-01", "2020-07-01"])
@pytest.mark.parametrize("make", [dk.Observations, dk.read_observations])
def test_summer_time_does_not_bend_months_in_silence(zone, start, make):
    series = pd.Series(FLOW * 2, pd.date_range(start, periods=8, freq="MS", tz=zone))
    with pytest.warns(dk.AssimilationWarning, match="tz_localize"):
        make(series, time_unit="months")
    assert make(series.tz_localize(None), time_unit="months").times.tolist() == list(range(8))
