"""Times in several columns, zones, stations, limits, and what is left out."""

import datetime
import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dakit import read_observations

NAN = np.nan


def read(text, **options):
    return read_observations(io.StringIO(text.replace("|", "\n")), **options)


def labels(observations):
    return [observations.label(k) for k in range(len(observations))]


@pytest.mark.parametrize(
    ("names", "cells", "date"),
    [
        ("Year,Quarter", "2019,3", "2019-07-01"),
        ("Qtr,Year", "Q2,2019", "2019-04-01"),
        ("Year,DOY", "2020,5", "2020-01-05"),
        ("Year,Day of year", "2020,5.75", "2020-01-05T18:00"),
        ("Year,DoY,Hour", "1998,45,23.5", "1998-02-14T23:30"),
        ("year,doy,HHMM", "1998,45,5", "1998-02-14T00:05"),
        ("year,doy,hour", "1998,45,0130", "1998-02-14T01:30"),
        ("ISO year,ISO week", "2021,1", "2021-01-04"),
        ("MMWR Year,MMWR Week", "2021,1", "2021-01-03"),
        ("day,month,year", "3,Feb,2020", "2020-02-03"),
        ("dd,mm,yyyy", "3,2,2020", "2020-02-03"),
        ("year,month,day,hour", "2021,12,31,24", "2022-01-01"),
        ("year,month,day,hour,minute,second", "2021,3,1,4,5,6.5", "2021-03-01T04:05:06.500"),
        ("yr,mo,dy,hr,mn,sec", "2021,3,1,4,5,6", "2021-03-01T04:05:06"),
        ("year,month,day,time", "2021,3,1,04:05", "2021-03-01T04:05"),
        ("Date,Time", "2021-03-01,130", "2021-03-01T01:30"),
        ("Date,Time", "2021-03-01,1400.0", "2021-03-01T14:00"),
        ("Date,Time", "2021-03-01,2400", "2021-03-02"),
        ("Date,Time", "20210301,013015", "2021-03-01T01:30:15"),
        ("Time,Date", "06:30,2021-03-01", "2021-03-01T06:30"),
        ("YR,MO,DA", "2021,3,7", "2021-03-07"),
        ("Year,Month,Date", "2021,3,7", "2021-03-07"),
        ("YYYY,MM,DD,HH,MI,SS", "2021,3,1,4,5,6", "2021-03-01T04:05:06"),
        ("YEAR,MONTH,DAY,HOUR,MIN,SS", "2021,3,1,4,5,6", "2021-03-01T04:05:06"),
        ("obs_yr,obs_mo,obs_dd,hr.,min.,sec", "2021,3,1,4,5,1.5", "2021-03-01T04:05:01.500"),
        ("year,mon", "2021,Feb", "2021-02-01"),
        ("Date,Time,Second", "2021-03-01,07:15:00,20", "2021-03-01T07:15:20"),
        ("Date,Time", "2021-03-01T00:00:00-05:00,07:15", "2021-03-01T12:15"),
        ("Date,UTC", "2021-03-01,0630", "2021-03-01T06:30"),
        ("Date,Hour Ending", "2021-03-01,7", "2021-03-01T07:00"),
        ("Date,Hour", "2021-03-01,7", "2021-03-01T07:00"),
        ("Date,Time,Second", "2021-03-01,07:15,20", "2021-03-01T07:15:20"),
        ("Date,Time,AM/PM", "2021-03-01,07:15,PM", "2021-03-01T19:15"),
        ("Date,Time", "2021-03-01 00:00,15:30", "2021-03-01T15:30"),
        ("Date,Time", "3/13/2021 12:00:00 AM,12:30", "2021-03-13T12:30"),
        ("Date,Time", "2021-03-01,12:15 am", "2021-03-01T00:15"),
    ],
)
@pytest.mark.parametrize("stated", [False, True])
def test_parts_are_known_by_name(names, cells, date, stated):
    observations = read(
        f"{names},flow|{cells},1.5", time=names.split(",")[::-1] if stated else None
    )
    assert (labels(observations), observations.names) == ([date], ("flow",))


@pytest.mark.parametrize("text", ["2020 1 31 5", "31 Jan 2020 5"])
def test_parts_without_names_are_vouched_for_by_their_values(text):
    assert labels(read(text, time=[0, 1, 2])) == ["2020-01-31"]


def test_counts_that_look_like_dates_stay_counts():
    assert read("t,population|0,19500312|1,19600411").names == ("population",)


def test_a_pattern_says_what_unknown_parts_are():
    observations = read("Vuosi,Pv,q|2020,60,1", time=["Vuosi", "Pv"], time_format="%Y %j")
    assert labels(observations) == ["2020-02-29"]


@pytest.mark.parametrize(
    "names",
    ["NO,Cd", "no,cd", "soil_cd,flux NO", "min,max", "mm,dd", "Mn,Mo", "HR,SS", "d,h", "AM/PM,q"],
)
def test_quantities_named_like_something_else_stay(names):
    observations = read(f"date,{names}|2021-03-01,4.5,12|2021-03-02,5,14")
    assert (observations.names, observations.left_out) == (tuple(names.split(",")), ())


@pytest.mark.parametrize(
    ("time", "cells", "date"),
    [
        ("date", "2021-03-01", "2021-03-01"),
        ("Year,Month,Day", "2021,3,1", "2021-03-01"),
        ("Date,Hour", "2021-03-01,6", "2021-03-01T06:00"),
        ("Date,Time", "2021-03-01,09:30", "2021-03-01T09:30"),
        ("t", "0.5", "0.5"),
    ],
)
@pytest.mark.parametrize(
    "name", ["H_obs", "y_obs", "%H", "H [m]", "HR (%)", "SS", "SS (mg/L)", "Mn", "Min (°C)", "S"]
)
def test_a_short_name_beside_a_time_is_a_quantity(time, cells, date, name):
    observations = read(f"{time},{name},q|{cells},12,1.5")
    assert (labels(observations), observations.names) == ([date], (name, "q"))


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time (days),q|2021-03-01,0,1|2021-03-08,7,2",
        "Date,time,q|2021-03-01,24,1|2021-03-08,31,2",
        "Date,q,Time|2021-03-01,1,14:20|2021-03-08,2,03:05",
    ],
)
def test_a_column_named_time_beside_daily_rows_need_not_be_their_clock(text):
    observations = read(text)
    assert (labels(observations), observations.names) == (["2021-03-01", "2021-03-08"], ("q",))
    assert "a time, not in time=" in observations.left_out[0]


@pytest.mark.parametrize(
    ("text", "time"),
    [
        ("Date,Site,Time,q|2021-03-01,Mill,14:20,1", "2021-03-01T14:20"),
        ("date,time,ms,q|2021-03-01,06:00:01.250,250,1", "2021-03-01T06:00:01.250"),
        ("id,hours,time,q|1,8,0.5,1", "0.5"),
        ("year,GMT|2020,0.98", "2020"),
        ("year,date,q|2020,17,1", "2020"),
        ("t,q|\u00a0|3,1|\u00a0|4,2", "3"),
    ],
)
def test_what_stands_beside_the_time_does_not_change_it(text, time):
    assert labels(read(text))[0] == time


def test_elapsed_seconds_do_not_replace_those_of_the_clock():
    observations = read("Date,Time,Seconds,q|2021-03-01,10:00:05,0,1")
    assert labels(observations) == ["2021-03-01T10:00:05"]


def test_a_blank_time_of_day_is_midnight_and_is_noted():
    observations = read("date,time,q|2021-03-01,10:00,1|2021-03-08,,2")
    assert labels(observations) == ["2021-03-01T10:00", "2021-03-08"]
    assert observations.left_out == ("line 3, column 'time' and all like it: blank, so midnight",)


def test_a_pattern_reads_hours_and_minutes_without_their_zeros():
    text = "2021,35,30,1|2021,35,130,2|2021,35,2400,3"
    observations = read(text, time=[0, 1, 2], time_format="%Y %j %H%M")
    assert labels(observations) == ["2021-02-04T00:30", "2021-02-04T01:30", "2021-02-05"]


@pytest.mark.parametrize("names", [",days", "RECORD,hours", "id,DOY"])
def test_row_numbers_are_not_the_time(names):
    observations = read(f"{names},q|0,5,1|1,15,2")
    assert (observations.times.tolist(), observations.names) == ([5, 15], ("q",))


def test_the_time_may_follow_several_labels():
    assert read(",site_no,t,q|0,101,5,1|1,102,5,2", by="site_no").times.tolist() == [5]


def test_a_minimum_after_the_hour_is_not_a_minute():
    observations = read("date,hour,min,max|2021-03-01,6,4,12")
    assert (labels(observations), observations.names) == (["2021-03-01T06:00"], ("min", "max"))


def test_a_column_with_no_values_keeps_its_place():
    observations = read("date,a,b,c,d|2021-03-01,1,M,,3", missing="M")
    assert_array_equal(observations.values, [[1, NAN, NAN, 3]])


@pytest.mark.parametrize("gap", ["", "NA", "-999.0"])
def test_a_column_with_neither_name_nor_values_keeps_its_place(gap):
    assert_array_equal(read(f"2021-03-01,{gap},3.8,", missing=-999).values, [[NAN, 3.8]])


@pytest.mark.parametrize(
    "text",
    [
        "days,flow|d,m3/s|0,1.5",
        "days,flow|Units,C|0,1.5",
        "River Avon, Mill Lane|,flow|2021-03-01,1.5",
        "Date,flow|Time,percent|2021-03-01,1.5",
        "date,flow|Station,Upper|2021-03-01,1.5",
        "Year,Month,Day,flow|YYYY,MM,DD,10^6 sq km|2021,3,1,1.5",
        "date,flow|Daily means|2021-03-01,1.5",
        "# Notes:|date,flow|2021-03-01,1.5",
    ],
)
def test_the_names_are_found_among_titles_and_units(text):
    assert read(text).names == ("flow",)


@pytest.mark.parametrize(
    "text",
    [
        "Site: Upper weir|Levels|2020-01-01 1.5 2.5",
        ",flow,temp|,mean,max|date,,|2020-01-01,1.5,2.5",
    ],
)
def test_words_beyond_a_title_are_not_names(text):
    assert (read(text).names, read(text).values.tolist()) == (None, [[1.5, 2.5]])


def test_numbers_above_a_stated_header_are_noted():
    assert "numbers on line 2" in read("t,q|0,1|t,r|1,2", header=3).left_out[0]


def test_a_first_row_that_became_a_comment_is_noted():
    observations = read("date,q|########,1|2021-03-02,2")
    assert "the numbers on line 2" in observations.left_out[0]


@pytest.mark.parametrize(
    "above",
    ["Exported,2021-04-01", "Site,Mill Brook|Exported,2021-04-01", "Site,Mill Brook", "UTC,m3/s"],
)
def test_metadata_and_units_are_not_names(above):
    observations = read(f"{above}|2021-03-01,1.5|2021-03-02,1.6")
    assert (observations.names, len(observations)) == (None, 2)


@pytest.mark.parametrize("units", ["yyyy-mm-dd,cumecs", "time,m3/s", "-,Wm-2", "UTC,ft"])
def test_names_stand_above_units(units):
    assert read(f"date,flow|{units}|2021-03-01,1.5").names == ("flow",)


def test_everything_left_out_is_printed():
    observations = read(
        'Latitude,52.3|"#",date,year,q,q,q_qc,sky|1,2021-03-01,2021,1*,2,0,<b>|'
        "##2,2021-03-02,2021,1,2,0,fog|3,2021-03-03,2021,1,2,0,fog|The end"
    )
    assert repr(observations).split("\n  left out ")[1:] == [
        "line 6: a note below the table",
        "the numbers on line 1, 4: above the table, or in a comment",
        "column '#': row numbers",
        "column 'year': a time, not in time=",
        "column 'q_qc': named like a flag or an identifier",
        "column 'sky': text, such as '<b>'",
        "the mark '*' after values in column 3",
        "the shared name 'q': column 3 is 'q 3'",
        "the shared name 'q': column 4 is 'q 4'",
    ]


def test_a_time_of_day_that_was_not_asked_for_is_noted():
    observations = read("date,time,q,r|2021-03-01,06:00,1,2", time="date", columns="q")
    assert observations.left_out == ("column 'time': a time, not in time=",)


def test_a_limit_holds_for_its_own_cell_only():
    observations = read("t;n;e|0;0,01;3000|1;<0,05;>2400|2;< 0,02;85|3;;>9999")
    assert_array_equal(observations.values, [[0.01, 3000], [0.05, 2400], [0.02, 85], [NAN, 9999]])
    assert_array_equal(observations.censored, [[0, 0], [-1, 1], [-1, 0], [0, 1]])
    assert_array_equal(observations.below[:, 0], [NAN, 0.05, 0.02, NAN])


def test_a_file_without_limits_has_none():
    assert read("t,q|0,<0.5|1,2", missing="<0.5").below is None


def test_stations_each_have_their_order_and_limits():
    observations = read("site,t,q,r|B,1,1,<2|A,0,3,4|B,0,5,6|A,2,7,8", by="site")
    assert observations.names == ("B q", "B r", "A q", "A r")
    assert_array_equal(observations.values, [[5, 6, 3, 4], [1, 2, NAN, NAN], [NAN, NAN, 7, 8]])
    assert np.argwhere(observations.censored).tolist() == [[1, 1]]


def test_stations_make_one_series_only_if_that_is_asked_for():
    assert_array_equal(read("site,t,q|A,0,1|A,1,2|B,2,3", by=False).values.T, [[1, 2, 3]])
    assert_array_equal(read("station,t,q|A,0,1|B,1,2|C,2,3").values.T, [[1, 2, 3]])  # a cruise


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("t,well|0,120|1,120|2,125", {"columns": "well"}),
        ("t,well|0,<1|1,2|2,2", {}),
        ("t,site,q|0,A,1|1,NA,2|2,A,3", {}),
        ("t,site,sensor_id,q|0,A,7,1|1,A,7,2|2,A,8,3", {"by": "site"}),
    ],
)
def test_what_only_looks_like_a_second_station(text, options):
    assert read(text, **options).values.shape == (3, 1)


def test_stations_by_two_columns():
    observations = read("t,site,what,v|0,01,N,1|0,01,P,2|0,02,N,3", by=["site", "what"])
    assert observations.names == ("01 N", "01 P", "02 N")


@pytest.mark.parametrize(
    ("text", "zone", "utc"),
    [
        ("t,tz_cd,q|2021-01-05 10:00,EST,1", None, "2021-01-05T15:00"),
        ("t,timezone,q|2021-01-05 10:00,UTC+05:30,1", None, "2021-01-05T04:30"),
        ("t,tz_cd,q|2021-01-05,EST,1", None, "2021-01-05"),
        ("time (UTC-3),q|2021-01-05 10:00,1", None, "2021-01-05T10:00"),
        ("time (GMT/BST),q|2021-07-05 10:00,1", "Europe/London", "2021-07-05T09:00"),
        ("t,timezone,q|2021-07-05 10:00,America/New_York,1", None, "2021-07-05T14:00"),
        ("d,t,start_time_datum_cd,q|2021-01-05,10:00,EST,1", None, "2021-01-05T15:00"),
        ("d,t,q|2021-01-05,10:00-05:00,1", None, "2021-01-05T15:00"),
        ("date t q|2021-01-05 10:00 1", "Asia/Tokyo", "2021-01-05T01:00"),
        ("date t tz q|2021-01-05 10:00 EST 1", None, "2021-01-05T15:00"),
        ("t q|2021-01-05 10:00 PM 1", None, "2021-01-05T22:00"),
        ("t,tz,q|2021-01-05 10:00,CST,1", "Asia/Shanghai", "2021-01-05T02:00"),
        ("t,tz,q|2021-07-05 10:00,Europe/Paris,1", "Europe/Paris", "2021-07-05T08:00"),
        ("t,q|2021-07-05T10:00Z,1", "Europe/London", "2021-07-05T10:00"),
        ("t,tz,q|2021-11-07 01:30,EST,1", "America/New_York", "2021-11-07T06:30"),
    ],
)
def test_zones(text, zone, utc):
    assert labels(read(text, time_zone=zone)) == [utc]


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Dublin"])
@pytest.mark.parametrize("step", [1, -1])
def test_summer_time_at_two_stations_in_either_order(zone, step):
    clocks = enumerate(["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"])
    rows = [f"2021-10-31 {clock},{site},{k}" for k, clock in clocks for site in "AB"]
    observations = read(
        "|".join(["t,site,q", *rows[::step]]), by="site", time_zone=zone, time_unit="minutes"
    )
    assert_array_equal(observations.times, 30 * np.arange(6))
    assert_array_equal(observations.values.T, [range(6)] * 2)


def test_a_file_that_starts_in_the_repeated_hour_runs_forwards():
    text = "t,q|2021-10-31 01:45,1|2021-10-31 01:00,2|2021-10-31 01:15,3"
    observations = read(text, time_zone="Europe/London", time_unit="minutes")
    assert_allclose(np.c_[observations.times, observations.values], [[0, 1], [15, 2], [30, 3]])


@pytest.mark.parametrize("text", ["t\ta b|0 1\t2|1\t3 4", "t\ta\tb|0\t1\t2|1  3  4"])
def test_tabs_mixed_with_spaces(text):
    assert_array_equal(read(text).values, [[1, 2], [3, 4]])


def test_a_note_after_a_row_does_not_shift_the_names():
    observations = read("date time a b|2021-03-01 06:00 1 2|2021-03-01 07:00 3 4 Provisional")
    assert (observations.names, observations.values.tolist()) == (("a", "b"), [[1, 2], [3, 4]])


def test_spaces_within_the_cells_of_a_file_with_tabs():
    observations = read("date\tair temp\tq\tr|2021-03-01 06\t\t1 234,5\t7")
    assert_array_equal(observations.values, [[NAN, 1234.5, 7]])


def test_a_workbook_with_numbered_rows_a_clock_and_a_note():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["#", "Date", "Time", "Depth\n(m)"])
    book.active.append([1, datetime.datetime(2022, 6, 1), datetime.time(8, 30), "<0.5"])
    book.active.append(["Checked by the warden"])
    book.save(content)
    observations = read_observations(io.BytesIO(content.getvalue()))
    assert (labels(observations), observations.names) == (["2022-06-01T08:30"], ("Depth (m)",))
    assert observations.censored.tolist() == [[-1]]
