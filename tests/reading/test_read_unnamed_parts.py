"""Columns of a time that their names do not explain, and clocks that were left blank."""

import io
import re

import pytest

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")


def dates(names, rows, **options):
    lines = [f"{row},{7 / (k + 2):.1f}" for k, row in enumerate(rows.split("|"))]
    text = "\n".join([f"{names},q", *lines] if names else lines)
    options.setdefault("time", list(range(lines[0].count(","))))
    seen = dk.read_observations(io.StringIO(text), **options)
    assert seen.quantities == 1
    return " ".join(seen.label(k) for k in range(len(seen)))


@pytest.mark.parametrize(
    ("names", "rows", "expected"),
    [
        ("anno,mese,giorno", "2020,1,30|2020,2,1", "2020-01-30 2020-02-01"),
        ("anno,mese,giorno", "2020,1,15|2020,2,15|2020,3,15", "2020-01-15 2020-02-15 2020-03-15"),
        ("anno,mese,giorno", "2020,12,1|2021,1,1", "2020-12-01 2021-01-01"),
        ("anno,month,giorno", "2020,1,2|2020,1,3", "2020-01-02 2020-01-03"),
        ("anno,mese,giorno,ora", "2020,1,30,10|2020,1,30,20", "2020-01-30T10:00 2020-01-30T20:00"),
        ("rok,miesiac", "2020,11|2020,12", "2020-11-01 2020-12-01"),
        ("yr,mn,dy", "2020,1,2|2020,1,3", "2020-01-02 2020-01-03"),
        ("giorno,mese,anno", "3,Feb,2020|4,Feb,2020", "2020-02-03 2020-02-04"),
        ("mese,giorno,anno", "Feb,3,2020|Feb,4,2020", "2020-02-03 2020-02-04"),
        ("mese,anno", "Feb,2020|Mar,2020", "2020-02-01 2020-03-01"),
        (
            "data,ora,fuso",
            "2020-01-30,06:30,CET|2020-01-31,01:00,CET",
            "2020-01-30T05:30 2020-01-31",
        ),
        ("date,hh:mm", "2020-01-30,06|2020-01-30,07", "2020-01-30T06:00 2020-01-30T07:00"),
        ("Year,Month,Date,Time,Min", "2020,1,3,6,15", "2020-01-03T06:15"),
        ("data,ora", "20200130,630|20200130,1830", "2020-01-30T06:30 2020-01-30T18:30"),
    ],
)
def test_values_that_fit_are_taken_in_the_usual_order(names, rows, expected):
    assert dates(names, rows) == expected


@pytest.mark.parametrize(
    ("names", "rows", "expected"),
    [
        ("", "2020,1|2020,2", "2020-01-01 2020-02-01"),
        ("anno,trimestre", "2020,4|2021,1", "2020-04-01 2021-01-01"),
        ("anno,mese,giorno", "2020,1,2|2020,1,3", "2020-01-02 2020-01-03"),
        ("anno,gg,ora", "2020,1,18|2020,1,24|2020,2,6", "2020-01-18 2020-01-24 2020-02-06"),
    ],
)
def test_a_month_that_could_be_something_else_warns_until_it_is_confirmed(names, rows, expected):
    with pytest.warns(dk.AssimilationWarning, match="could also be") as caught:
        assert dates(names, rows) == expected
    pattern = re.search(r"time_format='(.*?)'", str(caught[0].message))[1]
    assert dates(names, rows, time_format=pattern) == expected


@pytest.mark.parametrize("rows", ["30,1,2020|31,1,2020", "2020,45,1|2020,46,1", "20,1,3|20,1,4"])
def test_values_that_do_not_fit_need_a_pattern(rows):
    with pytest.raises(ValueError, match=r"do not make a time.*time_format="):
        dates("uno,due,tre", rows)


@pytest.mark.parametrize("blank", ["--:--", "--:--:--", "__:__", "??:??", ":", "daily"])
@pytest.mark.parametrize("name", ["hh:mm", "Time", "Hour"])
def test_a_clock_that_shows_no_time_is_left_out(name, blank):
    rows = f"1950-03-01,{blank}|1950-03-02,{blank}"
    assert dates(f"date,{name}", rows, time=None) == "1950-03-01 1950-03-02"


def test_a_blank_clock_among_others_is_midnight():
    rows = "1950-03-01,--:--|1950-03-02,07:30"
    assert dates("date,time", rows) == "1950-03-01 1950-03-02T07:30"


def test_round_hours_in_a_column_that_was_chosen_may_be_minutes():
    with pytest.warns(dk.AssimilationWarning, match="may be minutes.*'hours'"):
        assert dates("date,time", "2020-01-30,0|2020-01-30,10") == "2020-01-30 2020-01-30T10:00"


def test_summer_time_goes_on_after_2037():
    rows = "2050-01-01 12:00|2050-07-01 12:00"
    options = {"time_zone": "Europe/London", "origin": "2050-01-01"}
    assert dates("date", rows, **options) == "2050-01-01T12:00 2050-07-01T11:00"


def test_the_last_midnight_of_the_calendar_is_refused_by_its_line():
    with pytest.raises(ValueError, match=r"line 2.*too far"):
        dates("date", "9999-12-31 24:00", time_zone="Europe/London")
