"""A DataFrame or Series is read as the file that it came from would be."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")
DAYS = pd.to_datetime(["2021-03-01", "2021-03-02", "2021-03-05"])
FLOW = [3.125, 1.5, 2.0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("date,q,flag|2021-03-01,0.3,A|2021-03-02,<0.05,A|2021-03-04,>9,|2021-03-05,,M", {}),
        ("step,a,b|0,1.234,7|0.5,2.5,3|4,1,9", {}),
        ("a,when,b|5,0,7|2,0.5,3|3,4,9", {"time": "when", "columns": [-1, 0]}),
        ("year,month,day,q|2020,1,31,4|2020,2,1,2", {"time_unit": "hours"}),
        ("date,time,q|20200131,630,4|20200131,1800,2", {"time_zone": "Europe/Paris"}),
        (
            "site,date,q|A,03/04/2020,4|B,03/04/2020,-999",
            {"by": 0, "dayfirst": True, "missing": -999},
        ),
        ("t,q|3,1.5|1,2E|2,Ice", {"sort": True, "keep": "E", "missing": {"q": "Ice"}}),
    ],
)
def test_a_frame_is_read_as_its_file(text, options):
    text = text.replace("|", "\n")
    expected = dk.read_observations(io.StringIO(text), **options)
    for frame in (pd.read_csv(io.StringIO(text), dtype=kind) for kind in (None, str)):
        for each in (frame, frame.convert_dtypes()):
            seen = dk.read_observations(each, **options)
            assert repr(seen) == repr(expected)
            for name in ("times", "values", "censored"):
                assert_array_equal(getattr(seen, name), getattr(expected, name))


@pytest.mark.parametrize("decimal", [None, ".", ","])
@pytest.mark.parametrize("rows", [20, 400])
def test_numbers_keep_every_digit_whatever_the_decimal_mark(decimal, rows):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, 3)) * 10.0 ** rng.integers(-18, 18, (rows, 3))
    values[:, 0] = rng.uniform(1, 90, rows).round(3)
    frame = pd.DataFrame(values, pd.date_range("2020-01-01", periods=rows, freq="1500ms"))
    seen = dk.read_observations(frame, decimal=decimal)
    assert_array_equal(seen.values, values)
    assert_array_equal(seen.dates, frame.index)


@pytest.mark.parametrize(
    "times",
    [
        DAYS,
        DAYS.date,
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("D"),
        DAYS - DAYS[0],
        [0, 1, 4],
    ],
)
def test_times_of_every_type_in_an_index_or_a_column(times):
    series = pd.Series(FLOW, times, name="q")
    expected = dk.Observations(series)
    column = series.rename_axis("time").reset_index()
    for data in (series, series.to_frame(), column, column.set_index("time", drop=False)):
        seen = dk.read_observations(data, columns="q")
        assert (seen.times.tolist(), seen.origin) == ([0, 1, 4], expected.origin)
        assert seen.values[:, 0].tolist() == FLOW


@pytest.mark.parametrize("clock", [datetime.time(6), datetime.timedelta(hours=6)])
def test_a_time_of_day_completes_its_date(clock):
    frame = pd.DataFrame({"date": DAYS, "time": [clock] * 3, "q": FLOW})
    assert dk.read_observations(frame).label(0) == "2021-03-01T06:00"


def test_positions_count_the_columns_and_not_the_index():
    frame = pd.DataFrame({"a": FLOW, "b": [7, 5, 6]}, DAYS)
    assert dk.read_observations(frame, columns=0).names == ("a",)
    with pytest.raises(ValueError, match="write '1'"):
        dk.read_observations(frame.set_axis([1, 2], axis=1), columns=1)


def test_an_index_left_by_a_filter_is_not_the_time():
    frame = pd.DataFrame({"time": [0, 1, 4], "q": FLOW}, [3, 7, 8])
    assert dk.read_observations(frame).times.tolist() == [0, 1, 4]
    with pytest.warns(dk.AssimilationWarning, match="time='x'"):
        dk.read_observations(frame.rename(columns={"time": "x"}))
    years = pd.DataFrame({"a": FLOW, "b": FLOW}, [1990, 1991, 1995])
    assert dk.read_observations(years).times[0] == 1990


def test_messages_name_the_row_and_skip_takes_it():
    frame = pd.DataFrame({"time": [0, 1, "Total"], "q": FLOW})
    with pytest.raises(ValueError, match=r"row 2, column 'time'.*skip=\[2\]"):
        dk.read_observations(frame)
    assert len(dk.read_observations(frame, skip=[2])) == 2


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pd.DataFrame(), {}, "no rows"),
        (pd.DataFrame({"t": [np.nan], "q": [np.nan]}), {}, "no rows"),
        (pd.Series(FLOW), {"header": 2}, "header= describes a file"),
        (pd.Series(FLOW), {"columns": "q"}, "not among the frame's names"),
        (pd.Series([1, -999.0]), {}, "row 1.*missing="),
        (pd.Series([1, np.inf]), {}, "row 1.*not a finite number"),
        (pd.Series(FLOW, [DAYS[0], pd.NaT, DAYS[2]]), {}, "row 1.*without a time"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=message):
        dk.read_observations(data, **options)


def test_the_name_of_a_series_does_not_make_it_the_time():
    seen = dk.read_observations(pd.Series([8.1, 8.2, 8.4], [0, 1, 4], name="day length"))
    assert (seen.times.tolist(), seen.names) == ([0, 1, 4], ("day length",))
