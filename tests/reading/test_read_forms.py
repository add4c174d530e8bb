"""Every form of one small table gives the same observations."""

import datetime
import gzip
import io

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dakit.reading import read_observations

HEADER = "date,flow,level\n"
BODY = "2020-01-30,1234.5,0.25\n2020-01-31,,-0.5\n2020-02-13,17,1.75\n"
CLEAN = HEADER + BODY
VALUES = [[1234.5, 0.25], [np.nan, -0.5], [17, 1.75]]
SPACED = CLEAN.replace(",,", ",NA,").replace(",", "   ")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(text, *args, **options):
    return read_observations(io.StringIO(text), *args, **options)


def dated(pattern):
    text = CLEAN
    for day in ("2020-01-30", "2020-01-31", "2020-02-13"):
        text = text.replace(day, datetime.date.fromisoformat(day).strftime(pattern))
    return text


def assert_is_the_table(observations):
    assert_array_equal(observations.times, [0, 1, 14])
    assert_array_equal(observations.values, VALUES)
    assert np.datetime64(observations.dates[0], "D") == np.datetime64("2020-01-30")


FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": SPACED,
    "spaces and decimal commas": SPACED.replace(".", ","),
    "decimal commas": GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "Fortran exponent": CLEAN.replace("1234.5", "1.2345D+03"),
    "typographic minus": CLEAN.replace("-0.5", "\u22120.5"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + BODY.replace("\n", ",\n"),
    "declared separator": "sep=;\n" + GERMAN,
    "comments": '# a "gauge, 1, 2\n' + CLEAN.replace("\n2020-02", "\n# moved\n2020-02"),
    "metadata": "Daily means\nStation,12345\nExported,2024-01-05\n\n" + CLEAN,
    "padded metadata": "Daily means,,\nLatitude,52.3,\nDate,2024-01-05,\n" + CLEAN,
    "units": HEADER + "UTC,m3/s,m\n" + BODY,
    "units in brackets": HEADER + ",[cumec],(1)\n" + BODY,
    "unfamiliar units": HEADER + "calendar,cumecs,metres\n" + BODY,
    "field widths": HEADER + "20d,14n,14n\n" + BODY,
    "units and statistics": HEADER + "local,cumecs,metres\n,Avg,Smp\n" + BODY,
    "group names": ",Gauge,\n" + CLEAN,
    "commented header": "# " + SPACED,
    "footer": CLEAN + "\nSource: the water board\n",
    "flags": "date,flow,level,flag\n" + BODY.replace("\n", ",A\n"),
    "a note of two lines": "date,flow,level,note\n" + BODY.replace("0.25", '0.25,"new\ngauge"'),
    "numeric flags": "date,flow,level,level_qc\n" + BODY.replace("\n", ",1\n"),
    "occasional flags": SPACED.replace("level", "level note").replace("-0.5", "-0.5 est"),
    "newest first": HEADER + "".join(reversed(BODY.splitlines(keepends=True))),
    "names in capitals": HEADER.upper() + BODY,
    "dd.mm.yyyy": dated("%d.%m.%Y"),
    "dd/mm/yyyy": dated("%d/%m/%Y"),
    "mm/dd/yyyy": dated("%m/%d/%Y"),
    "yyyymmdd": dated("%Y%m%d"),
    "yyyymmddhhmm": dated("%Y%m%d0000"),
    "month names": dated("%d %b %Y"),
    "month names first": dated('"%B %d, %Y"'),
    "ISO with a zone": dated("%Y-%m-%dT01:00:00+01:00"),
    "twelve-hour clock": dated("%m/%d/%Y 12:00 AM"),
    "clock times among spaces": dated("%Y-%m-%d 00:00").replace(",,", ",NA,").replace(",", " "),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("choice", [(), ("date", ["flow", "level"]), (0, [1, 2])], ids=str)
def test_text_forms(form, choice):
    observations = read(FORMS[form], *choice)
    assert_is_the_table(observations)
    assert [name.lower() for name in observations.names] == ["flow", "level"]


@pytest.mark.parametrize("above", ["", "Daily means\n", "# made by hand\n"])
def test_no_header_keeps_the_first_row(above):
    assert_is_the_table(read(above + BODY, 0, [1, 2]))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings(tmp_path, encoding):
    path = tmp_path / "gauge.csv"
    path.write_bytes(CLEAN.replace("level", "Höhe").encode(encoding))
    assert_is_the_table(read_observations(path, "date", ["flow", "Höhe"]))


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_without_a_mark_and_with_short_cells(encoding):
    observations = read_observations(io.BytesIO("t\tq\r\n1\t1.5\r\n".encode(encoding)))
    assert (observations.names, observations.values.tolist()) == (("q",), [[1.5]])


@pytest.mark.parametrize("indent", ["", " "])
def test_zeros_in_one_comment_do_not_make_a_file_utf_16(indent):
    content = f"{CLEAN}#{indent}{chr(0).join('logger')}\n".encode()
    assert_is_the_table(read_observations(io.BytesIO(content)))


def test_another_code_page_is_asked_for():
    content = CLEAN.replace("level", "уровень").encode("cp1251")
    with pytest.raises(ValueError, match=r"line 1.*encoding="):
        read_observations(io.BytesIO(content))
    assert read_observations(io.BytesIO(content), encoding="cp1251").names[1] == "уровень"


def test_compressed_file_is_read_as_its_message_says(tmp_path):
    path = tmp_path / "gauge.csv.gz"
    path.write_bytes(gzip.compress(CLEAN.encode()))
    with pytest.raises(ValueError, match=r"gauge.csv.gz: .*gzip.open"):
        read_observations(path)
    with gzip.open(path) as file:
        assert_is_the_table(read_observations(file))


def test_geological_survey_layout():
    text = (
        "# Data for site 01234500\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t01_00060\t01_00060_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\n"
        "USGS\t01234500\t2020-11-01 01:30\tEDT\t171\tA\t\t\n"
        "USGS\t01234500\t2020-11-01 01:30\tEST\tIce\tP\n"
    )
    observations = read(text, missing="Ice", time_unit="hours")
    assert_allclose(observations.times, [0, 1])
    assert_array_equal(observations.values, [[171], [np.nan]])


@pytest.mark.parametrize(
    ("text", "options", "hours"),
    [
        ("year,month,day,q\n2020,2,28,1\n2020,3,1,2\n", {}, 48),
        ("#YY MM DD hh mm q\n2020 02 28 00 30 1\n2020 02 28 02 00 2\n", {"header": 1}, 1.5),
        ("date time q\n2020-02-28 06:00 1\n2020-02-28 18:00 2\n", {}, 12),
        ("date,hour,q\n2020-02-28,6,1\n2020-02-28,24,2\n", {"time": ["date", "hour"]}, 18),
        ("date,q\n2020-02-28 06,1\n2020-02-28 18,2\n", {}, 12),
        ("month,q\n2020-02,1\n2020-03,2\n", {}, 29 * 24),
        ("t,q\n2020-03-29T01:00+01:00,1\n2020-03-29T03:00+02:00,2\n", {}, 1),
        ("t,q\n2020.0,1\n2020.5,2\n", {"time_format": "decimal-year"}, 183 * 24),
        ("t,q\n1600000000,1\n1600007200,2\n", {"time_format": "unix"}, 2),
        ("t,q\n1500-01-01,1\n1500-01-03,2\n", {}, 48),
    ],
)
def test_times(text, options, hours):
    observations = read(text, time_unit="hours", **options)
    assert_allclose(observations.times, [0, hours])
    assert_array_equal(observations.values, [[1], [2]])


@pytest.mark.parametrize(
    "text", ["year,co2\n1958.208,315.7\n1958.292,317.5\n", "1958,208;315,7\n1958,292;317,5\n"]
)
def test_plain_numbers_are_model_time(text):
    assert_array_equal(read(text).times, [1958.208, 1958.292])


def test_decimal_commas_after_a_space_are_not_separators():
    assert_array_equal(read("date q\n2020-01-30 17,5\n2020-01-31 6,25\n").values, [[17.5], [6.25]])


@pytest.mark.parametrize(
    "text",
    [
        "station_id,when,q\n44,20200131,1\n44,20200201,2\n",
        "Exported,2024-01-05,\nsite,date,q\nA,2020-01-31,1\nA,2020-02-01,2\n",
    ],
)
def test_dates_are_found_in_a_later_column(text):
    observations = read(text, columns="q")
    assert observations.label(0) == "2020-01-31"
    assert_array_equal(observations.values, [[1], [2]])


def test_row_numbers_from_pandas_are_neither_times_nor_values():
    observations = read(",t,q\n0,0.5,5\n1,1.5,6\n")
    assert_array_equal(np.c_[observations.times, observations.values], [[0.5, 5], [1.5, 6]])


def test_origin():
    assert_array_equal(read(CLEAN, origin="2020-01-01").times, [29, 30, 43])


def test_columns_come_in_the_order_asked_for():
    assert_array_equal(read(CLEAN, columns=[-1, "flow"]).values, np.fliplr(VALUES))


def test_numbers_as_column_names():
    observations = read("date,10,20\n" + BODY)
    assert_is_the_table(observations)
    assert list(observations.names) == ["10", "20"]


def test_units_in_spaced_names():
    observations = read(SPACED.replace("flow", "flow (m3 s-1)"))
    assert list(observations.names) == ["flow (m3 s-1)", "level"]


def test_missing_marks_by_column():
    observations = read("t,wind,direction\n0,99.0,99\n1,3,270\n", missing={"wind": 99})
    assert_array_equal(observations.values, [[np.nan, 99], [3, 270]])


def test_random_tables_come_back_exactly():
    rng = np.random.default_rng(0)
    for _ in range(60):
        values = rng.normal(size=(rng.integers(1, 9), rng.integers(1, 4))) * 10.0 ** rng.integers(
            -6, 7
        )
        values[1:][rng.random(values[1:].shape) < 0.2] = np.nan
        times = np.cumsum(rng.random(len(values)))
        separator = str(rng.choice([",", ";", "\t", " "]))
        lines = [separator.join(map(repr, row)) for row in np.c_[times, values].tolist()]
        text = "\n".join(lines)
        if separator != "," and rng.random() < 0.5:
            text = text.replace(".", ",")
        observations = read(text)
        assert_array_equal(observations.times, times)
        assert_array_equal(observations.values, values)


def workbook(tmp_path, level=-0.5, copies=1):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the gauge"])
    for copy in range(copies):
        sheet = book.create_sheet(f"data {copy}")
        for row in (
            ["Daily means"],
            [],
            ["date", "flow", "level"],
            [None, "m3/s", "m"],
            [datetime.date(2020, 1, 30), 1234.5, 0.25],
            [datetime.datetime(2020, 1, 31), None, level],
            ["2020-02-13", 17, "1.75"],
        ):
            sheet.append(row)
    book.save(tmp_path / "gauge.xlsx")
    return tmp_path / "gauge.xlsx"


def test_workbook(tmp_path):
    observations = read_observations(workbook(tmp_path))
    assert_is_the_table(observations)
    assert list(observations.names) == ["flow", "level"]


def test_workbook_with_two_tables_asks_which(tmp_path):
    path = workbook(tmp_path, copies=2)
    with pytest.raises(ValueError, match="sheet="):
        read_observations(path)
    assert_is_the_table(read_observations(path, sheet="data 1"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "=C5*2", True, datetime.date(2020, 5, 1)])
def test_workbook_cells_that_are_not_numbers(tmp_path, cell):
    with pytest.raises(ValueError, match="line 6, column 'level'"):
        read_observations(workbook(tmp_path, level=cell))
