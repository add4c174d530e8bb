import datetime

import numpy as np
import pandas as pd
import pytest

import dakit as dk


@pytest.mark.parametrize(
    "values",
    [
        [1, None, 3],
        [1, np.nan, 3],
        np.ma.array([1, -999, 3], mask=[False, True, False]),
        list(np.ma.array([[1], [-999], [3]], mask=[[False], [True], [False]])),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.DataFrame({"a": pd.array([1, pd.NA, 3], dtype="Float64")}),
    ],
)
def test_every_kind_of_gap_becomes_nan(values):
    np.testing.assert_array_equal(dk.Observations([1, 2, 3], values).values, [[1], [np.nan], [3]])


@pytest.mark.parametrize(
    "dates",
    [
        ["2020-02-28", "2020-03-01"],
        [datetime.date(2020, 2, 28), datetime.date(2020, 3, 1)],
        np.array(["2020-02-28", "2020-03-01"], dtype="datetime64[D]"),
        pd.to_datetime(["2020-02-28", "2020-03-01"]),
        pd.PeriodIndex(["2020-02-28", "2020-03-01"], freq="D"),
        pd.to_datetime(["2020-02-28T01:00+01:00", "2020-03-01T01:00+01:00"]),
    ],
)
def test_dates_become_model_time_and_come_back(dates):
    observations = dk.Observations(dates, [1, 2], time_unit="hours")
    np.testing.assert_array_equal(observations.times, [0, 48])
    assert [observations.label(k) for k in (0, 1)] == ["2020-02-28", "2020-03-01"]


def test_centuries_of_dates_come_back_exactly():
    dates = np.datetime64("1659-01-01T06:00") + np.arange(0, 130_000, 7).astype("timedelta64[D]")
    observations = dk.Observations(dates, np.ones(len(dates)), time_unit="years")
    np.testing.assert_array_equal(observations.dates, dates)


def test_a_later_file_is_put_on_the_first_calendar():
    frame = pd.DataFrame({"flow": [1, 2, 3]}, pd.date_range("2020-01-01", periods=3, freq="2D"))
    joined = dk.Observations(frame[:2]).followed_by(dk.Observations(frame[2:]))
    np.testing.assert_array_equal(joined.times, [0, 2, 4])
    assert joined.names == ("flow",)


@pytest.mark.parametrize(
    ("times", "values", "message"),
    [
        ([1, 3, 2], [1, 2, 3], "2 at position 2 follows 3"),
        ([1, 1], [1, 2], "strictly increasing"),
        ([1, np.nan], [1, 2], "times must be finite"),
        ([], [], "times must be a non-empty"),
        ([1, 2], np.ones((3, 2)), "one row for each of the 2 times"),
        ([1, 2], [1, np.inf], "infinite at time 2, column 0"),
        ([1, 2], ["1", "x"], "values must be.*real numbers"),
        ([1, 2], [[1, 2], [3]], "values must be a rectangular"),
        ([1, 2], [1j, 2], "real numbers"),
        (["03/04/2020", "04/04/2020"], [1, 2], "ISO text"),
        (pd.to_datetime(["2020-01-01", None]), [1, 2], "missing date at position 1"),
    ],
)
def test_bad_observations_name_the_cause(times, values, message):
    with pytest.raises(ValueError, match=message):
        dk.Observations(times, values)


def test_what_was_left_out_is_printed_as_text():
    observations = dk.Observations([0, 1], [1.0, 2.0])
    assert "left_out" not in vars(observations)  # as in a pickle from before it existed
    assert (observations.left_out, observations._repr_html_()) == ((), None)
    observations.left_out = ("column '<b>': text",)
    assert repr(observations[:1]).endswith("0 missing)\n  left out column '<b>': text")
    assert "&lt;b&gt;" in observations._repr_html_() and "<b>" not in observations._repr_html_()


def test_a_steady_limit_goes_on_holding_unless_the_new_values_state_their_own():
    early = dk.Observations([1, 2], [[2, 2], [0, 2]], below=[1, np.nan], above=9)
    later = [3, 4], [[0, 0], [2, 10]]
    assert early.followed_by(dk.Observations(*later)).censored[2:].tolist() == [[-1, 0], [0, 1]]
    assert not early.followed_by(dk.Observations(*later, below=np.nan)).censored[2:].any()


@pytest.mark.filterwarnings("error")
def test_limits_that_change_are_not_carried_on():
    later = dk.Observations([3], [0.2])
    by_cell = dk.Observations([1, 2], [2, 1], below=[np.nan, 1])
    assert not by_cell.followed_by(later).censored[-1]
    with pytest.warns(dk.AssimilationWarning, match="below="):
        dk.Observations([1, 2], [2, 1], below=[0.5, 1]).followed_by(later)
