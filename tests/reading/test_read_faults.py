"""Valid files that are easily misread, advice that must lose nothing, and limits of size."""

import cProfile
import datetime
import io
import pstats
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import dakit as dk
from dakit.reading import limits

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")


def read(text, **options):
    return dk.read_observations(io.StringIO(text.replace("|", "\n")), **options)


def labels(seen):
    return [seen.label(k) for k in range(len(seen))]


@pytest.mark.parametrize("note", ["east\n", "\n", "east\n\nbank", "at\n10,20,30 m", 'a "b"\n# 2'])
@pytest.mark.parametrize("place", [1, 2, 4])
def test_a_quoted_cell_may_hold_line_breaks(note, place):
    frame = pd.DataFrame(
        {"day": ["2019-05-01", "2019-05-03"], "a": [4, 2], "b": [7, 5], "c": [1, 9]}
    )
    frame.insert(place, "note", [note, "west"])
    seen = dk.read_observations(io.StringIO(frame.to_csv(index=False)))
    assert seen.values.tolist() == [[4, 7, 1], [2, 5, 9]]


def test_quoted_text_that_looks_like_rows_is_read_as_csv_with_a_warning():
    text = 't,q,note|0,1,"wet|1,5,dry|2,3,dry"|3,4,wet'
    with pytest.warns(dk.AssimilationWarning, match=r"line 2.*runs over line 3"):
        assert read(text).times.tolist() == [0, 3]
    assert read(text.replace('"', "")).times.tolist() == [0, 1, 2, 3]
    frame = pd.read_csv(io.StringIO(text.replace("|", "\n")))
    assert dk.read_observations(frame).times.tolist() == [0, 3]


@pytest.mark.parametrize("row", ["1991; 5.5; 6", "1991\t5.5\t6", "1991 5.5 6"])
@pytest.mark.parametrize("options", [{}, {"ragged": True}])
def test_a_line_with_another_separator_is_named(row, options):
    with pytest.raises(ValueError, match="line 3 has another separator") as refusal:
        read(f"year,a,b|1990,3,4|{row}|1992,7,9|1993,4,2|1994,2,8", **options)
    assert "skip=" not in str(refusal.value)


@pytest.mark.parametrize("row", ["spring,4.2 mm", "spring,ND", "spring,< 0.5 U", "B;1991;5.5"])
def test_no_row_with_a_reading_is_offered_for_skipping(row):
    with pytest.raises(ValueError, match="line 3") as refusal:
        read(f"year,a|1990,3|{row}|1992,7|1993,4|1994,2")
    assert "skip=" not in str(refusal.value)


def test_dates_in_a_description_above_the_table():
    text = "Well;East 2|Since;N;E|01.02.1999;4 10 22;51 3 7|Span;01.01.2003;to;01.01.2004|Data:"
    text += "|14.01.2003;7,2|14.02.2003;7,5|14.03.2003;7,1"
    with pytest.raises(ValueError, match=r"skip=range\(1, 6\).*pd\.read_csv"):
        read(text)
    assert read(text, skip=range(1, 6)).values[:, 0].tolist() == [7.2, 7.5, 7.1]


@pytest.mark.parametrize("text", ["t,q|0,1|1,2,5", "t,a,b|0,1,2|1,2", "a b c|x y z", "k,q|x,1|y,2"])
def test_a_layout_that_is_not_settled_leads_to_pandas(text):
    with pytest.raises(ValueError, match=r"dk\.read_observations\(pd\.read_csv"):
        read(text)


@pytest.mark.parametrize("cell", ["ND<0.5", "nd < 0.5", "ND<5D-1"])
def test_not_detected_with_its_limit(cell):
    seen = read(f"t,q|0,14|1,{cell}|2,3.2")
    assert (seen.values[:, 0].tolist(), seen.censored[:, 0].tolist()) == (
        [14, 0.5, 3.2],
        [0, -1, 0],
    )


@pytest.mark.parametrize("word", ["today", "now"])
def test_the_present_is_no_date(word):
    with pytest.raises(ValueError, match=f"line 3.*'{word}' does not give a date"):
        read(f"d,q|13/01/2020,4|{word},2", time_format="%d/%m/%Y")


@pytest.mark.parametrize(
    ("zone", "hour", "options"),
    [
        ("CET", 11, {}),
        ("CEST", 10, {}),
        ("EST", 17, {}),
        ("UTC", 12, {}),
        ("Europe/Paris", 10, {}),
        ("BST", 11, {"time_zone": "Europe/London"}),
    ],
)
def test_a_zone_s_name_in_a_pattern(zone, hour, options):
    for text, pattern in [
        (f"d,q|2021-07-01 12:00 {zone},4", "%Y-%m-%d %H:%M %Z"),
        (f"d,tz,q|2021-07-01 12:00,{zone},4", "%Y-%m-%d %H:%M %Z"),
        (f"d,q|Thu Jul 01 12:00 {zone} 2021,4", "%a %b %d %H:%M %Z %Y"),
    ]:
        seen = read(text, time="d", time_format=pattern, header=1, separator=",", **options)
        assert labels(seen) == [f"2021-07-01T{hour}:00"]


def workbook(rows, clock_format=None, epoch=None):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    if clock_format:
        for cell in book.active["B"][1:]:
            cell.number_format = clock_format
    book.save(content)
    content.seek(0)
    return content


@pytest.mark.parametrize(
    ("epoch", "date"), [(None, "2020-01-30"), (CALENDAR_MAC_1904, "2024-01-31")]
)
def test_serial_days_count_from_the_workbook_s_epoch(epoch, date):
    content = workbook([["date", "q"], [43860, 4]], epoch=epoch)
    assert labels(dk.read_observations(content, time_format="excel")) == [date]


@pytest.mark.parametrize("epoch", [None, CALENDAR_MAC_1904])
@pytest.mark.parametrize("clock_format", ["h:mm", "[h]:mm:ss", "[$-F400]h:mm:ss AM/PM"])
def test_a_workbook_s_day_may_end_at_24(epoch, clock_format):
    day = datetime.date(2020, 1, 30)
    rows = [["date", "time", "q"], [day, 0, 5], [day, 0.5, 4], [day, 1, 2]]
    seen = dk.read_observations(workbook(rows, clock_format, epoch))
    assert labels(seen) == ["2020-01-30", "2020-01-30T12:00", "2020-01-31"]


@pytest.mark.parametrize("member", ["sheet1.xml", "workbook.xml", "styles.xml", "Types].xml"])
def test_damaged_xml_is_named(member):
    damaged = io.BytesIO()
    sound = zipfile.ZipFile(workbook([["t", "q"], [0, 4]]))
    with sound, zipfile.ZipFile(damaged, "w") as copy:
        for name in sound.namelist():
            copy.writestr(name, sound.read(name)[: -40 if name.endswith(member) else None])
    with pytest.raises(ValueError, match=r"damaged \.xlsx"):
        dk.read_observations(io.BytesIO(damaged.getvalue()))


@pytest.mark.parametrize(
    ("text", "what"),
    [
        ("t,q|" + "1" * (limits.MAX_LINE_LENGTH + 1), "characters in one line"),
        ("t,q|0" + ",1" * limits.MAX_COLUMNS, "columns"),
        ("t,q|" + "0,1|" * 20_000 + "1," * 10_000, "cells"),
    ],
    ids=["line", "columns", "cells"],
)
def test_limits_of_size_are_named(text, what):
    with pytest.raises(ValueError, match=rf"more than [\d,]+ {what}.*Observations"):
        read(text)


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    (tmp_path / "large.csv").write_bytes(b"t,q\n0,4\n1,2\n")
    for source in (tmp_path / "large.csv", io.BytesIO(b"t,q\n0,4\n1,2\n")):
        with pytest.raises(ValueError, match="more than 10 bytes"):
            dk.read_observations(source)


def test_the_work_grows_no_faster_than_the_columns():
    def calls(width):
        names = ",".join(f"s{column}" for column in range(width))
        text = f"t,{names}|0{',1.234' * width}|1{',2.5' * width}"
        with cProfile.Profile() as profile:
            read(text, missing={f"s{column}": -1 for column in range(width)})
        return pstats.Stats(profile).total_calls

    assert calls(800) < 2.2 * calls(400)


def test_a_date_with_spaces_is_not_a_row_with_another_separator():
    options = {"time_format": "%d %m %Y", "separator": ",", "header": 1, "ragged": True}
    assert len(read("d,a,b|13 01 2020,4,7|14 01 2020,2|15 01 2020,3,5", **options)) == 3
