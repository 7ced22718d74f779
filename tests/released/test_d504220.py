"""Programs, pickles and stored runs of the release d504220 go on working."""

import gzip
import json
import pickle
import shutil
from pathlib import Path

import pytest
import released_cases as cases
import xarray as xr

import netsim as ns

SAMPLES = Path(__file__).with_name("d504220")
pytestmark = pytest.mark.filterwarnings("ignore")


def stored(name):
    return json.loads((SAMPLES / f"{name}.json").read_text(encoding="utf-8"))


def assert_holds(found, promised, where=""):
    """Everything promised is found. More may be."""
    if isinstance(promised, dict):
        assert promised.keys() <= found.keys(), where
        for key in promised:
            assert_holds(found[key], promised[key], f"{where}/{key}")
    elif isinstance(promised, list):
        assert len(found) == len(promised), where
        for place, pair in enumerate(zip(found, promised, strict=True)):
            assert_holds(*pair, f"{where}/{place}")
    elif isinstance(promised, float):
        # The solver stops within a millionth of a standard error, on any processor.
        assert found == pytest.approx(promised, rel=1e-5, abs=1e-6, nan_ok=True), where
    else:
        assert found == promised, where


@pytest.fixture(scope="module")
def loaded():
    return pickle.loads(gzip.decompress((SAMPLES / "objects.pickle.gz").read_bytes()))


def test_names_parameters_defaults_and_flags_stay(loaded):
    found = cases.surface(loaded.values())
    for name, parameters in stored("surface").items():
        # A parameter that was required may have gained a default.
        found[name] = [p.split("=")[0] if p.split("=")[0] in parameters else p for p in found[name]]
        in_order = [p for p in parameters if not p.startswith("*")]
        assert found[name][: len(in_order)] == in_order, name
        corrected = {"*dispersion=0", "*dispersion=0.0"} if "orecast" in name else set()
        # None does what False did, and False now also accepts a table that looks transposed.
        corrected |= {"*transpose=False"}
        now = {p.split("=")[0] + "=None" if p in corrected else p for p in parameters}
        assert now <= set(found[name]), name


def test_a_seed_draws_the_same():
    assert_holds(cases.draws(), stored("draws"))


@pytest.mark.parametrize("name", cases.FITS)
def test_fits_tests_and_forecasts_give_the_same(name):
    assert_holds(cases.numbers(name), stored("numbers")[name])


@pytest.mark.parametrize("name", stored("objects"))
def test_pickles_load_whole_and_pickle_again(loaded, name):
    for thing in (loaded[name], pickle.loads(pickle.dumps(loaded[name]))):
        assert repr(thing)
        assert_holds(json.loads(json.dumps(cases.shown(thing))), stored("objects")[name])


def test_loaded_objects_still_work(loaded):
    promised = stored("numbers")["pnar"]
    fit = loaded["pnar"]
    assert_holds(cases.described(fit.refit(fit.series)), cases.described(fit))
    assert_holds(ns.linearity_test(fit, "drift").statistic, promised["drift chi2"][0])
    assert_holds(cases.checksum(cases.forecast(fit).paths), promised["forecast"][1])
    assert len(loaded["residuals"].nodes) == len(loaded["field"].residuals) == 11


def test_a_half_done_run_resumes_to_the_finished_one(loaded, tmp_path):
    finished, half = (ns.open_results(SAMPLES / name) for name in ("finished", "half"))
    assert (int(finished.drift_pvalue.count()), int(half.drift_pvalue.count())) == (8, 4)
    for number, study in enumerate([cases.study(), loaded["study"]]):
        resumed = study.run(shutil.copytree(SAMPLES / "half", tmp_path / str(number)), workers=1)
        xr.testing.assert_allclose(resumed[list(finished)], finished, rtol=1e-5)
