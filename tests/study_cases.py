"""Small studies, and ways to watch them run."""

import os
import time
from pathlib import Path

import xarray as xr

import netsim as ns

ROOT = str(Path(ns.__file__).parents[1])

DRIFT = """\
replications = 6
seed = 1
steps = 40
burn_in = 20

[graph]
kind = "sbm"
nodes = 20
blocks = 2

[model]
kind = "pnar"
intercept = 1.0
network = 0.3
ar = 0.2
copula = { kind = "gaussian", rho = 0.5, structure = "toeplitz" }
nonlinear = { kind = "drift", gamma = 0.0 }

[analyses.drift]
kind = "linearity"
against = "drift"

[sweep]
"model.nonlinear.gamma" = [0.0, 0.5]
"""

# While the file named by SLOW exists, this study would take ten minutes. Without it, a second.
LONG = """\
replications = 2000
graph = { kind = "erdos_renyi", nodes = 10 }
model = { kind = "moving_average" }
analyses.own = { kind = "python", function = "own.py:logged" }
sweep = { "model.network" = [0, 0.5] }
"""
LOGGED = """\
import os, time

def logged(data, rng):
    if "CALLS" in os.environ:
        with open(os.environ["CALLS"], "a") as file:
            file.write(f"{os.getpid()}\\n")
        if os.path.exists(os.environ["SLOW"]):
            time.sleep(0.15)
    return {"first": data[0], "pvalue": rng.random()}
"""


def drift_study(**changes):
    """The Python form of DRIFT."""
    model = ns.PNAR(
        intercept=1.0,
        network=0.3,
        ar=0.2,
        copula=ns.GaussianCopula(0.5, structure="toeplitz"),
        nonlinear=ns.InterceptDrift(gamma=0.0),
    )
    settings = {
        "graph": ns.graphs.SBM(nodes=20),
        "model": model,
        "steps": 40,
        "burn_in": 20,
        "replications": 6,
        "seed": 1,
        "analyses": {"drift": ns.analyses.Linearity("drift")},
        "sweep": {"model.nonlinear.gamma": [0.0, 0.5]},
    }
    return ns.Study(**settings | changes)


def first_and_uniform(data, rng):
    return {"first": data.flat[0], "pvalue": rng.random()}


def field_study(**changes):
    """A study whose replicates take microseconds."""
    settings = {
        "graph": ns.graphs.ErdosRenyi(nodes=10),
        "model": ns.MovingAverage(),
        "replications": 20,
        "analyses": {"own": first_and_uniform},
        "sweep": {"model.network": [0, 0.5]},
    }
    return ns.Study(**settings | changes)


def run(study, path=None):
    """In this process, however busy the machine is."""
    return study.run(path, workers=1)


def assert_same(results, expected):
    """Equal numbers and labels, and equal reasons behind the codes."""
    xr.testing.assert_equal(results, expected)
    for name in expected.data_vars:
        assert results[name].attrs.get("messages") == expected[name].attrs.get("messages")


def environment(**more):
    """For a process that imports this copy of netsim, and nothing of the tests."""
    return os.environ | {"PYTHONPATH": ROOT} | {name: str(value) for name, value in more.items()}


def wait_for(condition, seconds=300):
    """The first true value of ``condition()``. The limit only keeps a fault from hanging."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value
