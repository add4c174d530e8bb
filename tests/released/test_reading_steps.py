"""A program that calls the reader's steps one by one gets what they gave when released."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from dakit.reading import columns, dates, decoding, layout, rows, sentinels, times, values, workbook
from dakit.reading.cells import Row

FILE = b"# gauge\ndate;H\xf6he;flag\n\n31.01.2020;1,5;A\n30.01.2020;-999\nThe end\n"
HEADER = Row(2, ["date", "Höhe", "flag"])
DATA = [Row(4, ["31.01.2020", "1,5", "A"]), Row(5, ["30.01.2020", "-999"])]


def test_from_bytes_to_a_table():
    text = decoding.Text(FILE, None)
    assert (text.assumed, rows.detect_separator(text.lines)) == ({2}, ";")
    split = rows.split_rows(text.lines, ";", set())
    assert split == [HEADER, *DATA, Row(6, ["The end"])]
    table = layout.find_table(split, rows.comment_rows(text.lines, ";"), [], None, False)
    assert (table.header, table.rows) == (HEADER, DATA)


def test_from_a_table_to_arrays():
    table = layout.Table(HEADER, DATA)
    layout.check_widths(table, False)
    assert (table.width, table.cells(2)) == (3, ["A", ""])
    assert table.place(1, 1) == "line 5, column 'Höhe'"
    assert (columns.time_columns(table, []), columns.value_columns(table, [], [0])) == ([0], [1])
    days = times.read_times(table, [0], None, None, None, ";")
    assert_array_equal(days, np.array(["2020-01-31", "2020-01-30"], "M8[D]"))
    assert times.time_order(table, 0, days, False).tolist() == [1, 0]
    assert_array_equal(values.read_values(table, 1, None, ";", [-999]), [1.5, np.nan])
    with pytest.raises(ValueError, match=r"line 5.*missing="):
        sentinels.check_sentinels(table, 1, np.array([1.5, -999]), [])


def test_a_table_keeps_every_row_that_it_is_given():
    given = [Row(1, ["1", "2"]), Row(7, ["no", "digits"])]
    assert layout.Table(None, given).rows == given


@pytest.mark.parametrize("pattern", [None, "%Y-%m-%d %H:%M%z"])
def test_dates_come_from_the_cells_that_are_passed(pattern):
    cells = ["2021-06-01 12:00+02:00", "2021-06-02 12:00-01:30"]
    read = dates.read_dates(layout.Table(HEADER, DATA), 1, cells, pattern, None)
    assert_array_equal(read, np.array(["2021-06-01T10:00", "2021-06-02T13:30"], "M8[m]"))


def test_a_blank_among_the_cells_is_refused_by_its_line():
    with pytest.raises(ValueError, match="line 5"):
        dates.read_dates(layout.Table(HEADER, DATA), 0, ["2020-01-01", ""], None, None)


def test_times_are_the_same_when_read_again():
    table = layout.Table(None, [Row(1, ["2021-06-01 12:00+02:00", "1"])])
    for _ in range(2):
        assert times.read_times(table, [0], None, None, None, ",") == np.datetime64("2021-06-01T10")


def test_any_zip_is_taken_for_a_workbook_until_it_is_opened():
    content = b"PK\x03\x04gauge.csv"
    assert workbook.is_workbook(content)
    with pytest.raises(ValueError):
        workbook.workbook_rows(content, None, set())


def test_single_rows_and_cells():
    assert rows.join_clock_times(Row(3, ["2020-01-31", "06:00", "7"])) == (
        Row(3, ["2020-01-31 06:00", "7"])
    )
    assert [values.to_number(c, ",") for c in ("1.234,5", "1e999", "x")] == [1234.5, None, None]
