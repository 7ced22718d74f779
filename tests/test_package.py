import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import netsim as ns
from netsim.cli import main

FLU = Path(ns.__file__).parent / "io" / "data" / "flu"
FILES = [str(FLU / "series.csv"), str(FLU / "edges.csv")]


def python(program, **environment):
    done = subprocess.run(
        [sys.executable, "-c", program],
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_public_name_loads_and_is_documented():
    for module in (ns, ns.graphs, ns.analyses, ns.plots, ns.testing):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [(["--help"], {"numpy"}), (["fit", *FILES], {"distributed", "dask", "matplotlib", "xarray"})],
)
def test_heavy_libraries_load_on_first_use(arguments, absent):
    loaded = python(
        f"import sys; from netsim.cli import main; main({arguments}, standalone_mode=False);"
        "print(*sys.modules)"
    )
    assert not absent & set(loaded.split())


def test_kernels_run_where_no_cache_can_be_written():
    # Permissions do not stop root, so the one way that Numba asks is made to say no.
    program = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
import numpy as np
from netsim.kernels.regression import predict
out = np.empty(1)
predict(np.array([[2.0]]), np.array([-0.5]), out)
print(out[0], type(predict._cache).__name__)
"""
    assert python(program).split() == ["-1.0", "NullCache"]


def test_linearity_on_flu_from_the_command_line():
    options = ["--lags", "2", "--covariates", str(FLU / "nodes.csv"), "--against", "smooth"]
    result = json.loads(CliRunner().invoke(main, ["test", *FILES, *options, "--json"]).stdout)
    assert result["statistic"] == pytest.approx(35.07391, abs=1e-5)
    assert (result["df"], result["method"]) == (2, "davies")
    assert "sup LM = 35.07391" in CliRunner().invoke(main, ["test", *FILES, *options]).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["test", *FILES], "--against"),
        (["test", *FILES, "--against", "drift", "--model", "ngnar"], "not linear"),
        (["test", *FILES, "--against", "smooth", "--grid", "many"], "--grid"),
        (["test", "absent.csv", FILES[1], "--against", "drift"], "absent.csv"),
        (["fit", *FILES[::-1]], "neither a square matrix"),
        (["fot"], "fot"),
    ],
)
def test_bad_input_exits_with_status_2_and_a_message(arguments, message):
    result = CliRunner().invoke(main, arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
