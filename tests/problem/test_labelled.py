"""pandas and xarray objects are read rightly, or the message names the cause and the cure."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")
DAYS = pd.to_datetime(["2021-03-01", "2021-03-02", "2021-03-05"])
FLOW = [3.0, 1.0, 2.0]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", [0, 1, 4]),
        ("Time (s)", [0, 1, 4]),
        ("t", [0, 1, 4]),
        ("date", DAYS.strftime("%Y-%m-%d")),
        ("sampled", DAYS),
        ("sampled", DAYS.date),
        ("sampled", DAYS.tz_localize("Asia/Tokyo")),
        ("sampled", DAYS.to_period("D")),
        ("elapsed", DAYS - DAYS[0]),
    ],
)
@pytest.mark.parametrize("index", [None, [2, 5, 6]], ids=["default", "filtered"])
def test_a_column_of_times_takes_the_place_of_row_numbers(name, times, index):
    seen = dk.Observations(pd.DataFrame({"flow": FLOW, name: times}, index=index))
    assert (seen.times.tolist(), seen.names) == ([0, 1, 4], ("flow",))
    assert seen.values[:, 0].tolist() == FLOW


@pytest.mark.parametrize("names", [["a", "b"], ["T", "t"]])
def test_without_one_the_index_gives_the_times(names):
    seen = dk.Observations(pd.DataFrame(dict.fromkeys(names, FLOW)))
    assert (seen.times.tolist(), seen.quantities) == ([0, 1, 2], 2)


@pytest.mark.parametrize("name", ["year", "anno"])
def test_a_column_that_may_be_the_time_is_named(name):
    frame = pd.DataFrame({name: [1990, 1991, 1992, 1993], "flow": [*FLOW, 5]})
    with pytest.warns(dk.AssimilationWarning, match=f"{name}.*read_observations"):
        assert dk.Observations(frame).quantities == 2
    assert dk.read_observations(frame, time=name).times[0] == 1990
    assert dk.Observations(frame.index, frame).quantities == 2


def test_an_index_of_several_levels_is_named_with_two_cures():
    index = pd.MultiIndex.from_product([["A", "B"], DAYS], names=["site", "day"])
    series = pd.Series([*FLOW, 7, 9, 8], index)
    with pytest.raises(ValueError, match=r"levels \['site', 'day'\].*unstack.*by="):
        dk.Observations(series)
    with pytest.raises(ValueError, match="levels"):
        dk.Observations(index, series)
    for seen in (dk.Observations(series.unstack("site")), dk.read_observations(series, by="site")):
        assert seen.names == ("A", "B") and seen.values[0].tolist() == [3, 7]


@pytest.mark.parametrize("column", [DAYS, DAYS.date, DAYS - DAYS[0], ["1", "<2", "3"]])
def test_a_column_that_is_no_quantity_is_named(column):
    frame = pd.DataFrame({"flow": FLOW, "other": column})
    with pytest.raises(ValueError, match=r"column 'other' holds.*read_observations"):
        dk.Observations([0, 1, 2], frame)


def test_a_date_and_its_clock_go_through_the_reader():
    frame = pd.read_csv(io.StringIO("date,time,q\n2021-03-01,06:00,4\n2021-03-01,18:00,2"))
    with pytest.raises(ValueError, match="read_observations"):
        dk.Observations(frame)
    assert dk.read_observations(frame).times.tolist() == [0, 0.5]


@pytest.mark.parametrize("sites", [2, 3])
@pytest.mark.parametrize(("axis", "labels"), [("time", DAYS), ("day", DAYS), ("step", [0, 1, 4])])
def test_time_may_be_either_dimension_of_an_array(sites, axis, labels):
    rows = np.arange(3.0 * sites).reshape(3, sites)
    upright = xr.DataArray(rows, dims=(axis, "site"), coords={axis: labels})
    for array in (upright, upright.T):
        for times in (array[axis], array[axis].values, array.indexes[axis], list(labels)):
            seen = dk.Observations(times, array, below=array - 1)
            assert_array_equal(seen.values, rows)
            assert_array_equal(seen.below, rows - 1)


def test_an_array_or_a_frame_with_a_row_for_each_site():
    array = xr.DataArray(np.triu(np.ones((3, 3))), {"site": list("ABC"), "time": DAYS})
    for seen in (dk.Observations(array), dk.Observations(DAYS, array.to_pandas())):
        assert seen.names == ("A", "B", "C") and seen.values[0].tolist() == [1, 0, 0]


def test_a_field_is_not_taken_for_replicates():
    field = xr.DataArray(np.ones((3, 3, 3)), dims=("time", "y", "x"), coords={"time": DAYS})
    with pytest.raises(ValueError, match="stack"):
        dk.Observations(DAYS, field)
    assert dk.Observations(field.stack(point=["y", "x"])).quantities == 9
    with pytest.raises(ValueError, match="Dataset"):
        dk.Observations(field.to_dataset(name="h"))


@pytest.mark.parametrize("dates", [["13/01/2020", "14/01/2020"], ["2020-01-14", "2020-01-13"]])
def test_a_column_of_times_that_needs_the_reader(dates):
    frame = pd.DataFrame({"date": dates, "flow": [3, 1]})
    with pytest.raises(ValueError, match=r"column 'date'.*read_observations"):
        dk.Observations(frame)
    assert dk.read_observations(frame).times.tolist() == [0, 1]


def test_the_times_left_among_the_values():
    frame = pd.DataFrame({"x": [0, 1, 4], "flow": FLOW})
    with pytest.warns(dk.AssimilationWarning, match=r"frame\.drop\(columns='x'\)"):
        dk.Observations(frame["x"], frame)
    assert dk.Observations(frame["x"], frame.drop(columns="x")).names == ("flow",)


@pytest.mark.parametrize("name", ["t", "time"])
def test_an_index_of_years_is_kept_beside_a_quantity_named_like_a_time(name):
    frame = pd.DataFrame({"flow": FLOW, name: [11.0, 12, 14]}, [2001, 2002, 2003])
    for data in (frame, frame[[name]]):
        with pytest.warns(dk.AssimilationWarning, match="index is taken as the times"):
            assert dk.Observations(data).times[0] == 2001
    assert dk.Observations(frame.assign(**{name: [5, 5.5, 6]})).times[0] == 5


def test_a_time_does_not_become_a_quantity_in_silence():
    frame = pd.DataFrame({"time": range(0, 12, 2), "flow": FLOW * 2})
    filtered = frame.rename(columns={"time": "x"}).drop(index=2)
    for data in (frame.set_index("time", drop=False), frame.rename_axis("id"), filtered):
        with pytest.warns(dk.AssimilationWarning, match="as a quantity"):
            dk.Observations(data)


def test_an_array_finds_its_only_coordinate_of_times():
    rows = [[1, 2], [3, 4]]
    for coords in ({"year": [2001, 2002]}, {"valid": ("year", DAYS[:2])}):
        seen = dk.Observations(xr.DataArray(rows, dims=("site", "year"), coords=coords))
        assert seen.values[0].tolist() == [1, 3]
    bare = xr.DataArray(rows, dims=("site", "k"))
    with pytest.raises(ValueError, match=r"array\[name\]"):
        dk.Observations(bare)
    assert dk.Observations(bare["k"], bare).values[0].tolist() == [1, 3]


def test_intervals_are_named_with_their_cure():
    series = pd.Series(FLOW, pd.interval_range(0, 3))
    with pytest.raises(ValueError, match="intervals"):
        dk.Observations(series)
    assert dk.Observations(series.index.mid, series).times[0] == 0.5
