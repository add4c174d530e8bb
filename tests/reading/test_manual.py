import doctest
import io
from pathlib import Path

import pandas as pd
import pytest

import dakit as dk
from dakit.reading import limits

MANUAL = Path(__file__).parents[2] / "chapters" / "reading-files.md"


def test_the_example_prints_what_the_manual_shows():
    failed, attempted = doctest.testfile(str(MANUAL), module_relative=False, encoding="utf-8")
    assert (failed, attempted) == (0, 10)


def test_the_limits_of_size_are_those_stated():
    sizes = ("BYTES", "LINES", "LINE_LENGTH", "COLUMNS", "CELLS")
    row = " | ".join(f"{getattr(limits, f'MAX_{size}'):,}" for size in sizes)
    assert row in MANUAL.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("recipe", "text"),
    [
        ('pd.read_csv(path, sep="[,;]", engine="python")', "t;q\n0,4\n1;2.5"),
        (
            "pd.read_fwf(path, widths=[4, 2, 2, 6])",
            "yearmmdd  flow\n20200131   4.0\n20200201   2.5",
        ),
        ('frame.groupby("date").mean()', "date,q\n2020-01-31,3\n2020-01-31,5\n2020-02-01,2.5"),
        ('frame.melt("year", var_name="month")', "year,Jan,Feb\n2020,4,2.5"),
    ],
)
def test_the_recipes_for_pandas_work(recipe, text):
    assert f"`{recipe}`" in MANUAL.read_text(encoding="utf-8")
    given = {"pd": pd, "path": io.StringIO(text), "frame": pd.read_csv(io.StringIO(text))}
    assert dk.read_observations(eval(recipe, given), sort=True).values.tolist() == [[4], [2.5]]
