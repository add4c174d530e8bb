"""A release's answers are still given, and what it saved still opens."""

import functools
import json
import pickle
import shutil
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dakit as dk
from dakit.experiments.reproduce import all_studies
from dakit.sweeps.content import digest
from tools.release_cases import FIELDS, SAVED_TIMES, cases, runs, settings, swept

current_runs = functools.cache(runs)
opens_pickles = pytest.mark.skipif(
    np.__version__ < "2", reason="NumPy 1 cannot open the generators that NumPy 2 pickles"
)


def assert_agrees(name, result, released):
    # A minimiser is good to its tolerance, and the rest to rounding.
    tolerance = 1e-5 if any(word in name for word in ("Var", "MLEF", "iterations")) else 1e-7
    for field in FIELDS:
        assert_allclose(getattr(result, field), released[field], tolerance, tolerance, True, name)


@pytest.mark.recorded("analyses.json")
def test_analyses_and_their_random_numbers(name, entry):
    assert_agrees(name, current_runs()[name], entry)


@opens_pickles
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pickled_results_open_whole_and_go_on(release):
    analyses = json.loads((release / "analyses.json").read_text(encoding="utf-8"))
    saved = pickle.loads((release / "results.pickle").read_bytes())
    assert saved.keys() == analyses.keys()
    inputs, short = cases(), runs(slice(SAVED_TIMES))
    for name, result in saved.items():
        assert type(result) is dk.Result
        assert "Result of" in repr(result)
        assert "Problem(" in repr(result.problem.replace(start=0.0))
        assert len(result.to_dataframe()) == result.to_xarray().sizes["time"] == SAVED_TIMES
        assert np.isfinite(result.covariance).all()
        if result.is_smoothed:
            assert_agrees(name, short[name], vars(result))
            assert_allclose(result.details["filled"], short[name].details["filled"], 1e-7)
            continue
        later = inputs[name][2][SAVED_TIMES:]
        assert np.isfinite(dk.forecast(result, later.times[:1]).spread).all()
        assert_agrees(name, dk.resume(result, later), analyses[name])


def test_a_sweep_takes_its_rows_from_the_checkpoint(release, tmp_path):
    checkpoint = shutil.copy(release / "sweep.jsonl", tmp_path / "sweep.jsonl")
    heading, *lines = checkpoint.read_text(encoding="utf-8").split("\n")
    entries = [json.loads(line) for line in lines]
    stored = [entry["rows"][0]["rmse"] for entry in entries]
    entries[0]["rows"][0]["rmse"] = -1.0  # which no new run could give
    checkpoint.write_text("\n".join([heading, *map(json.dumps, entries[:-1])]), encoding="utf-8")
    for _ in range(2):
        assert_allclose(swept(checkpoint)["rmse"], [-1.0, *stored[1:]], rtol=1e-7)


@pytest.mark.recorded("digests.json")
def test_a_checkpoint_still_recognises_its_settings(name, entry):
    python, released = entry
    if name == "jit" and python != sys.implementation.cache_tag:
        pytest.skip(f"the digest holds the bytecode of {python}")
    assert digest(settings()[name]) == released


@pytest.mark.recorded("exports.json")
def test_exports_keep_their_columns(name, entry):
    result = current_runs()[name]
    assert list(result.to_dataframe())[: len(entry["table"])] == entry["table"]
    assert set(entry["dataset"]) <= set(result.to_xarray().variables)


@pytest.mark.recorded("studies.json")
def test_studies_keep_their_columns(name, entry):
    assert set(entry) <= set(all_studies()[name].load())


@opens_pickles
def test_pickled_results_can_be_smoothed(release):
    result = pickle.loads((release / "results.pickle").read_bytes())["MXKF() with model error"]
    assert (dk.smooth(result).spread[0] < result.spread[0]).all()
