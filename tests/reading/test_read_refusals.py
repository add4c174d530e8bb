"""A doubtful file is refused by its line, and the advice in the message gives the clean table."""

import ast
import io
import re
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dakit.reading import read_observations

NAN = np.nan
# An argument with its value, as messages write them.
ADVICE = re.compile(r"\b(\w+)=(\{.*?\}|\[.*?\]|'[^']*'|True|False|\d+)")


def read(text, **options):
    return read_observations(io.StringIO(text.replace("|", "\n")), **options)


def follow_advice(text, choice=0, **options):
    """Do as each message says until the file is read; of alternatives, take number `choice`."""
    followed = []
    for _ in range(8):
        try:
            return read(text, **options), followed
        except ValueError as error:
            name, value = ADVICE.findall(str(error))[choice]
            value = ast.literal_eval(value)
            if name in options:
                assert "in one list with" in str(error)
                value = options[name] + value if name == "skip" else [options[name], value]
            options[name] = value
            followed.append((int(re.search(r"line (\d+)", str(error))[1]), name))
    pytest.fail(f"the advice never ends: {options}")


LONDON = "t,q|2021-10-31 00:30,1|2021-10-31 01:00,1|2021-10-31 01:00,1|2021-10-31 02:00,2"
# The file ("|" ends a line), the alternative taken, the line and argument in the message, and the
# times in days and the values of the clean table.
DOUBTFUL = [
    ("d,q|03/04/2020,1|04/04/2020,2", 0, 2, "dayfirst", [0, 1], [1, 2]),
    ("d,q|03/04/2020,1|04/04/2020,2", 1, 2, "dayfirst", [0, 31], [1, 2]),
    ("d,q|13/04/20,1|14/04/20,2", 0, 2, "time_format", [0, 1], [1, 2]),
    ("d,q|04/13/20 12:00 AM,1|04/13/20 12:00 PM,2", 1, 2, "time_format", [0, 0.5], [1, 2]),
    ("d,q|31-Jan-20 12:00,1|31-Jan-20 24:00,2", 0, 2, "time_format", [0, 0.5], [1, 2]),
    ("d,time,q|04/13/20,00:00,1|04/13/20,12:00,2", 1, 2, "time_format", [0, 0.5], [1, 2]),
    ("d,q|202012,1|202101,2", 0, 2, "time_format", [0, 31], [1, 2]),
    ("d,q|12.2020,1|1.2021,2", 0, 2, "time_format", [0, 31], [1, 2]),
    ("d,q|2020366,1|2021001,2", 0, 2, "time_format", [0, 1], [1, 2]),
    ("date,q|43860,1|43862,2", 0, 2, "time_format", [0, 2], [1, 2]),
    ("date,q|43860,1|43862,2", 1, 2, "time_format", [43860, 43862], [1, 2]),
    ("year,week,q|2020,53,1|2021,1,2", 0, 2, "time_format", [0, 7], [1, 2]),
    ("year,week,q|2014,53,1|2015,1,2", 1, 2, "time_format", [0, 7], [1, 2]),
    ("year,doy,hour,q|2020,9,600,1|2020,9,1800,2", 0, 2, "time_format", [0, 0.5], [1, 2]),
    ("date,time,q|2020-01-01,0,1|2020-01-01,15,2", 0, 3, "time_format", [0, 15 / 24], [1, 2]),
    ("date,time,q|2020-01-01,0,1|2020-01-01,15,2", 1, 3, "time_format", [0, 1 / 96], [1, 2]),
    ("a,b,q|2020-01-01,2020-01-02,1|2020-01-02,2020-01-05,2", 1, 2, "time", [0, 3], [1, 2]),
    (
        "a,time,b,Time,q|2020-01-01,06:00,2020-01-01,12:00,1|2020-01-02,18:00,2020-01-03,00:00,2",
        *(0, 2, "time", [0, 1.5], [1, 2]),
    ),
    ("t,q|0,1|1,2|Total,3", 0, 4, "skip", [0, 1], [1, 2]),
    ("t,q|0,1|t,q|1,2|t,q|2,3", 0, 3, "skip", [0, 1, 2], [1, 2, 3]),
    ("t,q|0,1|1,2|Copyright 2021 the board", 0, 4, "skip", [0, 1], [1, 2]),
    ("t,q|0,1|1,2|1,2|2,3|2,3", 0, 4, "skip", [0, 1, 2], [1, 2, 3]),
    ("date,q|depth,10|2020-01-01,1|2020-01-02,2", 0, 2, "skip", [0, 1], [1, 2]),
    (
        "t,q|2021-11-19T01:00Z,1|2021-11-19T01:00Z,1|2021-11-20T01:00Z,2",
        0,
        3,
        "skip",
        [0, 1],
        [1, 2],
    ),
    (
        "From;m;lat|1961-01-01;73;55|Datum;q|1961-01-01;1|1961-01-02;2",
        0,
        3,
        "header",
        [0, 1],
        [1, 2],
    ),
    ("t;q|0;-999.9|1;1,5", 0, 2, "missing", [0, 1], [NAN, 1.5]),
    ("site,t,q|A,0,1|B,1,2|A,2,3", 0, 3, "by", range(3), [[1, NAN], [NAN, 2], [3, NAN]]),
    ("well,t,q|1,0,1|1,2,3|2,1,2", 0, 4, "by", range(3), [[1, NAN], [NAN, 2], [3, NAN]]),
    ("t,q|0,1|2,3|1,2|3,4", 0, 4, "sort", [0, 1, 2, 3], [1, 2, 3, 4]),
    ("d,q|2020-01-02,2|2020-01-01,1|2020-01-03,3", 0, 3, "sort", [0, 1, 2], [1, 2, 3]),
    (LONDON, 0, 4, "time_zone", np.array([0, 1, 3, 5]) / 48, [1, 1, 1, 2]),
    ("t,q|2021-10-31 00:30,1|2021-10-31 01:45,2|2021-10-31 01:15,3", 0, 4, "time_zone")
    + (np.array([0, 5, 7]) / 96, [1, 2, 3]),
    ("t,tz,q|2021-03-27 12:00,GMT,1|2021-03-28 13:00,BST,2", 0, 3, "time_zone", [0, 1], [1, 2]),
    ("site,t,q|A,0,1|B,0,1|A,1,2", 0, 3, "by", [0, 1], [[1, 1], [2, NAN]]),
    (
        "id,t,q|7,0,1|7,2,2|8,1,3|8,3,4",
        0,
        4,
        "by",
        range(4),
        [[1, NAN], [NAN, 3], [2, NAN], [NAN, 4]],
    ),
    ("t,q|0,1|1,-999", 0, 3, "missing", [0, 1], [1, NAN]),
    ("t,q|0,1|1,-999", 1, 3, "keep", [0, 1], [1, -999]),
    ("t;q|0;1,5|1;-99,99", 0, 3, "missing", [0, 1], [1.5, NAN]),
    ("t,q|0,1|1,9999.0", 0, 3, "missing", [0, 1], [1, NAN]),
    ("t,q|0,1|1,9.96921e36", 0, 3, "missing", [0, 1], [1, NAN]),
    ("t,waves,rh|0,99.00,97|1,99.00,99", 0, 2, "missing", [0, 1], [[NAN, 97], [NAN, 99]]),
    (
        "t,q,p|0,999,998|1,2,999|2,3,1001",
        0,
        2,
        "missing",
        range(3),
        [[NAN, 998], [2, 999], [3, 1001]],
    ),
    ("t,q|0,1|1,Ice|2,3", 0, 3, "missing", [0, 1, 2], [1, NAN, 3]),
    ("t,q|0,1|1,inf|2,3", 0, 3, "missing", [0, 1, 2], [1, NAN, 3]),
    ("t,q|0,1|1,2.5E|2,3", 0, 3, "keep", [0, 1, 2], [1, 2.5, 3]),
    ('t,q|0,987|1,"1,234"', 0, 3, "decimal", [0, 1], [987, 1234]),
    ("t;q|0;987|1;1.234", 1, 3, "decimal", [0, 1], [987, 1234]),
    ("t;q|0;1,5|1;2.125", 1, 3, "decimal", [0, 1], [1.5, 2125]),
    ("t q|0 1|1|2 3", 0, 3, "ragged", [0, 1, 2], [1, NAN, 3]),
    ("t water level|0 1|1 2", 0, 1, "header", [0, 1], [1, 2]),
    ("step,10,20|0,1,2|1,3,4", 0, 1, "header", [0, 1], [[1, 2], [3, 4]]),
]


@pytest.mark.parametrize(("text", "choice", "line", "argument", "times", "values"), DOUBTFUL)
def test_the_advice_gives_the_clean_table(text, choice, line, argument, times, values):
    observations, followed = follow_advice(text, choice)
    assert followed == [(line, argument)]
    assert_allclose(observations.times, times)
    assert_array_equal(observations.values.squeeze(), values)


def test_advice_adds_up():
    text = "t,q,rh|0,Ice,99|1,99,98|t,q,rh|2,1E,Eqp|3,2,100|3,2,100"
    observations, followed = follow_advice(text)
    assert [name for _, name in followed] == [
        "skip",
        "skip",
        "missing",
        "keep",
        "missing",
        "missing",
    ]
    assert_array_equal(observations.values, [[NAN, 99], [NAN, 98], [1, NAN], [2, 100]])


def test_advice_for_milliseconds():
    text = "t,q|1600000000000,1|1600086400000,2"
    with pytest.raises(ValueError, match=r"line 2.*too large.*time_format='unix-ms'"):
        read(text, time_format="unix")
    assert_array_equal(read(text, time_format="unix-ms").times, [0, 1])


@pytest.mark.parametrize(
    "text",
    ["t,q,flux|0,-999,-1200|1,2,-999|2,3,-800", "t,p,q|0,999.9,-999|1,1010.2,120|2,1012.2,130"],
)
def test_a_code_is_not_advised_for_a_column_that_may_measure_it(text):
    with pytest.raises(ValueError, match=r"missing=\{'q': -999\}"):
        read(text)


# Any skip=, sort=True or missing= would lose or move a measurement. The line and the cause.
NO_SHORT_CUT = [
    ("d,q|20200228,1|20200230,5|20200301,2", "line 3.*not a valid date"),
    ("d,q|20200114,1|2020115,5|20201201,2", "line 3.*not a valid date"),
    ("d,q|2020-01-0x,5|2020-01-02,1|2020-01-03,2", "line 2.*not a valid date"),
    ("d,q,flag|18 Dce 2012,1.5,T|19 Dec 2012,2,A", "line 2.*not a valid date"),
    ("d,q|2021-03-01,1|2021-03-0x,4.2E", "line 3.*not a valid date"),
    ("kind,d,q|Summit,2021-03-01,1|Summit,,2", "line 3.*without a time"),
    ("kind,d,q|Max,2021-03-01,1|Max,2021-03-0x,2", "line 3.*not a valid date"),
    ("Quarter,q|2020-1,1|2020-2,2", "line 2.*not a time"),
    ("RECORD,Y,M,D,q|1,2020,1,5,1|2,2020,1,9,2", "line 2.*may be a date"),
    ("year,month,q|2021,11,1|2021,12,2|2021,1,3|2021,2,4", "line 4.*out of order"),
    ("t,q|2020-01-01 00:00-01:00,1|2020-01-01 01:00-02:00,2|2020-01-01 02:00-03:00,3", "a range"),
    ("date,time,q|2020-01-01,0,1|2020-01-01,24,2|2020-01-01,48,3", "line 3.*unclear"),
    ("date,time,q|2020-01-01,0200,1|2020-01-01,0300,2|2020-01-01,14000,3", "line 4.*time of day"),
    ("d,q,r|NA,10.5,3.2|2020-01-01,1.5,3.1|2020-01-02,2.5,3.3", "line 2.*without a time"),
    ("d,q|2020-01-01,1|,ND|2020-01-03,3", "line 3.*without a time"),
    ("t,q|0,1|1,2|t,r|2,3|3,4|4,5|5,6", "line 4 seems to begin another table"),
    (
        "d,time,q|2021-03-01,01:00,1|2021-03-01,,3|2021-03-01,04:00,4|2021-03-01,05:00,5",
        "out of order",
    ),
    ("date,time,q|2020-01-01,08:00-09:00,1|2020-01-02,08:00-09:00,2", "line 2.*a range"),
    ("t,q|0,1|1,TNTC", "line 3.*beyond a limit"),
    ("d,q|,5|2020-01-02,1|2020-01-03,2", "line 2.*without a time"),
    ("t,q|0,1|1,2|1,3", "line 4.*repeats the time of line 3"),
    ("t,q,flag|0,1,A|1,2,P|1,3,A", "line 4.*repeats"),
    ("t,q|0,1|1,2,5|2,3", "line 3 has 3 cells"),
    ("t a b|0 1 2|1   3|2 4 5", "line 3 has 2 cells"),
    ('t,q,note|0,1,"wet|1,2,dry|2,3,dry', "line 2: a quotation mark"),
    ("t,q|0,1|1,2|t,level|2,7", "line 4 seems to begin another table"),
    ("doy,q|364,1|365,2|1,3|2,4", "line 4.*out of order"),
    ("t,q|2020-01-05 11:00,1|2020-01-05 12:00,2|2020-01-05 01:00,3", "line 4.*out of order"),
    ("t,q|2020-01-05 23:00,1|2020-01-05 00:00,2|2020-01-06 01:00,3", "line 3.*out of order"),
    ("d,q|01.11.2020,1|01.12.2020,2|02.01.2020,3", "line 4.*out of order"),
    ("t,q|0,1|1,ND", "line 3.*beyond a limit"),
    ("t,q|0,1|1,T", "line 3.*beyond a limit"),
    ("t,q|0,1|1,1O.5", "line 3.*correct it"),
    ("t,q|0,1|1,0.5-", "line 3.*correct it"),
    ("t,q|0,1|1,E0.5", "line 3.*correct it"),
    ("t,q|0,1|1,1e999", "line 3.*too large"),
    ("t;q|0;1,5|1;2.5|2;3,5", "line 3.*decimal"),
    ("d,q|13/01/2020,1|01/14/2020,2", "line 3.*month first.*line 2"),
    ("d,q|2020-01-01T00:00Z,1|2020-01-01T06:00,2", "line 3.*no time zone"),
    ("year,month,q|2020,12,1|2020,13,2", "line 3.*not a valid month"),
    ("year,month,day,q|2021,2,28,1|2021,2,29,2", "line 3.*not in that year"),
    ("year,doy,q|2021,365,1|2021,366,2", "line 3.*not in that year"),
    ("year,iso week,q|2021,52,1|2021,53,2", "line 3.*not in that year"),
    ("year,doy,hour,q|2021,5,24,1|2021,5,25,2", "line 3.*not a valid hour"),
    ("year,doy,hour,q|2021,5.5,1,1|2021,6,2,2", "line 2.*not a valid day"),
    ("date,hour,minute,q|2021-01-01,1,0,1|2021-01-01,1,75,2", "line 3.*not a valid minute"),
    ("date,time,q|2021-01-01,130,1|2021-01-01,190,2", "line 3.*not a valid time of day"),
    ("date,Time (s),q|2021-01-01,0,1|2021-01-01,30,2", "line 3.*repeats"),
    ("date,time,h,q|2021-01-01,07:15,PM,1|2021-01-02,07:15,P,2", "line 3.*not a valid AM or PM"),
    ("year,day,q|2021,5,1|2021,6,2", "line 2.*do not make a time"),
]


@pytest.mark.parametrize(("text", "message"), NO_SHORT_CUT)
def test_no_advice_loses_or_moves_a_measurement(text, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read(text)
    assert not re.search(r"skip=|sort=|missing=|ragged=|by=|header=\d", str(refusal.value))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no rows of data"),
        ("t,q|", {}, "no rows of data"),
        ("d,q|202.-01-01,.|2020-01-02,1", {}, "line 2.*not a valid date"),
        ("t,10", {"time": "t"}, "no rows of data"),
        ("t,q|0,1", {"columns": "flow"}, r"columns='flow' is not among .*\['t', 'q'\]"),
        ("t,q|0,1", {"columns": 2}, "columns=2 is outside"),
        ("t,q|0,1", {"columns": "t"}, "both time= and columns="),
        ("t,q|0,1", {"columns": 1.5}, "columns must be"),
        ("t,q,q|0,1,2", {"columns": "q"}, "by position"),
        ("0,1|1,2", {"time": "t"}, "no header"),
        ("0,1|1,2|t,q|2,3", {"time": "t", "columns": "q"}, "no header"),
        ("t,q|0,1", {"decimal": ";"}, "decimal must be"),
        ("t,q|0,1", {"separator": r"\s+"}, "separator must be"),
        ("t,q|0,1", {"header": 0}, "count from 1"),
        ("t,q|0,1", {"header": "t"}, "header"),
        ("t,q|0,1", {"skip": "x"}, "skip must be"),
        ("t,q|0,1", {"missing": object()}, "missing must hold"),
        ("t,q|0,1", {"time_format": "julian"}, "time_format='julian'"),
        ("t,q|2020-01/2020-02,1", {"time_format": "%Y-%m/%Y-%m", "separator": ","}, "time_format="),
        ("t,q|0,1", {"time_format": 3}, "time_format"),
        ("t,q|0,1", {"sheet": 0}, "not a workbook"),
        ("t,q|0,1", {"by": "site"}, "by='site' is not among"),
        ("t,site,kind,q|0,A,N,1|1,A,N,2|2,B,N,3", {"by": "kind"}, r"by=\['kind', 'site'\]"),
        ("t,site,q|0,A,1|1,,2", {"by": "site"}, "line 3.*is blank"),
        ("t,site,q|0,Mill,1|1,mill,2", {"by": "site"}, "spelt another way"),
        ("t,q|0,1", {"time_zone": "Mars/Olympus"}, "time_zone='Mars/Olympus'"),
        ("t,q|0,1", {"time_zone": "UTC"}, "line 2.*time_zone="),
        ("t,q|2021-03-28 01:30,1", {"time_zone": "Europe/London"}, "line 2.*skipped by summer"),
        ("t,q|2021-10-31 01:30,1", {"time_zone": "Europe/London"}, "line 2.*came twice"),
        ("t,q|20200101,1", {"time_format": "decimal-year"}, "line 2.*too large"),
        ("t,q|1600000000,1", {"time_format": "excel"}, "line 2.*too large"),
        ("Year,Period,q|2020,14,5", {"time": ["Year", "Period"]}, r"'Period' \(unknown\)"),
        ("2020,14,5|2020,40,6", {"time": [0, 1]}, "do not make a time.*time_format="),
        ("d,h,q|2020-01-01 06:00,7,1", {"time": ["d", "h"]}, "line 2.*a second time of day"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def archive():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as file:
        file.writestr("gauge.csv", "t,q\n0,1\n")
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"CDF\x01\0\0\0\0", "NetCDF"),
        (b"CDF\x05\0\0\0\0", "NetCDF"),
        (b"\x89HDF\r\n\x1a\n\0", "NetCDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"old \.xls"),
        (archive(), "zip archive"),
    ],
    ids=["classic", "64-bit", "HDF5", "xls", "zip"],
)
@pytest.mark.parametrize("options", [{}, {"encoding": "latin-1"}, {"sheet": 0}], ids=str)
def test_other_formats_are_named(content, name, options):
    with pytest.raises(ValueError, match=name):
        read_observations(io.BytesIO(content), **options)


@pytest.mark.parametrize(
    "values", [[990, 999, 1012], [97, 98, 99], [-12.5, -9.9, 3], [5, 9999, 20000]]
)
def test_nines_among_their_like_are_measurements(values):
    text = "|".join(f"{time},{value}" for time, value in enumerate(values))
    assert_array_equal(read(text).values[:, 0], values)
