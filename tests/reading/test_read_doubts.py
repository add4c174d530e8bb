"""The last check on the values: it warns of what is no measurement, and of nothing else."""

import ast
import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")
DAYS = pd.date_range("2019-12-20 03:00", periods=60, freq="29h")
LEVEL = np.random.default_rng(0).normal(2, 0.3, 60).round(2)


def read(source, **options):
    if isinstance(source, str):
        source = io.StringIO(source.replace("|", "\n"))
    return dk.read_observations(source, **options)


def doubted(source, match, argument, **options):
    """What is read with the one warning, and what is read once its argument is pasted."""
    with pytest.warns(dk.AssimilationWarning, match=match) as caught:
        first = read(source, **options)
    (message,) = (str(each.message) for each in caught if each.category is dk.AssimilationWarning)
    value = re.search(rf"{argument}=(\{{.*?\}}|\[.*?\]|'.*?'|True)", message)[1]
    return first, read(source, **options, **{argument: ast.literal_eval(value)})


@pytest.fixture(params=["file", "frame"])
def table(request):
    def make(**columns):
        frame = pd.DataFrame({"when": DAYS[: len(next(iter(columns.values())))], **columns})
        return frame if request.param == "frame" else frame.to_csv(index=False)

    return make


@pytest.mark.parametrize(
    ("extra", "fault"),
    [
        (np.full(60, np.nan), "is empty"),
        (np.arange(60), "counts the rows"),
        (np.arange(60) + 5012, "counts the rows"),
        (DAYS.year, "repeats the year"),
        (DAYS.month, "repeats the month"),
        (DAYS.day_of_year, "repeats the day of the year"),
        (DAYS.hour, "repeats the hour"),
        (DAYS.day_of_week + 1, "day of the week"),
        (np.round(DAYS.year + DAYS.day_of_year / 366, 3), "in years"),
        (np.round(DAYS.to_julian_date(), 3), "in days"),
        ((DAYS - pd.Timestamp("1970")).total_seconds(), "in seconds"),
    ],
)
def test_a_column_that_measures_nothing(table, extra, fault):
    first, mended = doubted(table(x=np.array(extra), level=LEVEL), f"'x' .*{fault}", "columns")
    assert (first.names, mended.names) == (("x", "level"), ("level",))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("n,time,q|1,1951,40|2,1952,38|3,1954,45", {}),
        ("zona,year,month,q|X,2015,1,12|X,2015,2,X|X,2015,3,11", {"missing": ["X"]}),
        ("date,anno,mese,q|2020-03-01,2020,3,7|2020-03-02,2020,3,4", {}),
        ("site,t,n,q|A,0,1,7|A,5,2,4|B,0,1,3|B,5,2,9", {"by": "site"}),
    ],
)
def test_short_tables_are_checked_too(text, options):
    mended = doubted(text, "among the quantities", "columns", **options)[1]
    assert mended.names in (("q",), ("A", "B"))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (LEVEL, [-200]),
        (LEVEL, [500]),
        (LEVEL, [-9]),
        (LEVEL, [-200, -100, 800]),
        (LEVEL * 50 + 900, [0]),
        (np.linspace(650, 2000, 60) ** 1.01, [-200]),
        (np.where(LEVEL > 2.3, LEVEL, 0), [-200]),
    ],
)
def test_a_repeated_extreme(table, values, codes):
    coded, gaps = values.copy(), [5, 31, 32, 40, 50, 51][: 2 * len(codes)]
    coded[gaps] = np.repeat(codes, 2)
    first, mended = doubted(table(q=coded), "missing-value code", "missing")
    assert_array_equal(first.values[:, 0], coded)
    assert np.flatnonzero(np.isnan(mended.values)).tolist() == gaps
    assert_array_equal(doubted(table(q=coded), "code", "keep")[1].values[:, 0], coded)


def test_a_code_is_also_named_where_it_occurs_once(table):
    source = table(
        a=[1.4, -200, 2, -200, 1.7], b=[41, 47, -200, 44, 52], c=[-90, -200, 5, -310, 60]
    )
    assert np.isnan(doubted(source, "code", "missing")[1].values).sum(axis=0).tolist() == [2, 1, 0]


def rain(rng, n):
    return (rng.gamma(0.6, 8, n) * (rng.random(n) < 0.2)).round(1)


ORDINARY = {
    "rain": rain,
    "running total": lambda rng, n: rain(rng, n).cumsum().round(1),
    "frost": lambda rng, n: rng.normal(4, 3, n).round(),
    "humidity": lambda rng, n: np.minimum(rng.normal(90, 12, n), 100).round(),
    "counts": lambda rng, n: rng.poisson(1.5, n),
    "constant": lambda rng, n: np.full(n, 3),
    "off and on": lambda rng, n: 50 * rng.integers(0, 2, n),
    "half the limit": lambda rng, n: np.where(rng.random(n) < 0.4, 0.005, rng.normal(2, 0.1, n)),
    "non-detects": lambda rng, n: np.where(rng.random(n) < 0.4, "<500", LEVEL[:n].astype(str)),
}


@pytest.mark.parametrize("rows", [6, 20, 60])
def test_ordinary_series_pass_in_silence(table, rows):
    rng = np.random.default_rng(rows)
    columns = {f"{name} {k}": draw(rng, rows) for name, draw in ORDINARY.items() for k in range(20)}
    assert read(table(**columns)).quantities == len(columns)


@pytest.mark.parametrize("sign", ["<", "<LOD", "A:<"])
@pytest.mark.parametrize("options", [{}, {"columns": "q"}])
def test_signs_in_a_column_that_is_left_out(table, sign, options):
    source = table(remark=["E", sign, None], q=[0.31, 0.02, np.nan])
    with pytest.warns(dk.AssimilationWarning, match="'remark' holds") as caught:
        assert not read(source, **options).censored.any()
    frame = pd.read_csv(io.StringIO(source)) if isinstance(source, str) else source
    exec(re.search(r"frame\[.*astype\(str\)", str(caught[0].message))[0], {"frame": frame})
    mended = read(frame)
    assert mended.censored[:, 0].tolist() == [0, -1, 0]
    assert_array_equal(mended.values[:, 0], [0.31, 0.02, np.nan])


def test_signs_that_do_not_concern_the_quantities(table):
    source = table(a=[4, 2], b=["<1", 3], b_remark=["<", ""], note=["A -> B", "wind > 5 all day"])
    assert read(source, columns="a").names == ("a",)


def test_more_names_than_cells():
    text = "date,water,level|2020-01-01,4.5|2020-01-02,4.1"
    first, mended = doubted(text, "3 names.*2 cells", "ragged", columns="water")
    assert_array_equal(first.values, mended.values)


def test_two_digit_years_in_the_future():
    text = "date,q|13/01/66,4|29/02/68,2"
    first, mended = doubted(text, "2066.*future", "origin", time_format="%d/%m/%y")
    assert first.label(0) == "2066-01-13"
    assert (mended.label(0), mended.label(1), mended.times[0]) == ("1966-01-13", "1968-02-29", 0)
    assert read(text, time_format="%d/%m/%y", origin="2066-01-13").label(1) == "2068-02-29"


@pytest.mark.parametrize(
    "years", [[1967, 1968, 1969], [1950, 1980, 2005], [1920, 1940, 1960, 1975], [2005, 1985, 1965]]
)
def test_a_record_that_two_digits_tear_apart(years):
    text = "date,q|" + "|".join(f"13/01/{year % 100:02},4" for year in years)
    with pytest.raises(ValueError, match=f"origin='{min(years)}-01-13'"):
        read(text, time_format="%d/%m/%y")
    seen = read(text, time_format="%d/%m/%y", origin=f"{min(years)}-01-13")
    assert pd.DatetimeIndex(seen.dates).year.tolist() == sorted(years)


def test_a_scenario_is_confirmed_by_its_origin():
    first, mended = doubted("date,q|2150-01-01,4|2150-01-03,2", "future", "origin")
    assert first.times.tolist() == mended.times.tolist() == [0, 2]
