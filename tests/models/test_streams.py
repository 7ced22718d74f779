"""Which stream draws a series, and that a seed gives the same counts on every processor."""

import json
import os
import pickle
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import netsim as ns

GRAPH = ns.graphs.erdos_renyi(11, p=0.3, rng=1)
COPULA = ns.GaussianCopula(0.5)
MODEL = ns.PNAR(intercept=1.0, network=0.3, ar=0.2, copula=COPULA)
CHECKSUMS = json.loads(Path(__file__).with_name("stream_2.json").read_text())


def draws_of(fit):
    """Each public way to draw copula counts, as a function of ``stream``."""
    noise = {"copula": COPULA, "rng": 1}

    def backtest(**stream):
        models = {"pnar": {"copula": COPULA}}
        return ns.backtest(fit.series, GRAPH, models, steps=2, paths=50, rng=1, **stream).scores

    return {
        "model": lambda **s: MODEL.simulate(GRAPH, 20, rng=1, **s),
        "fit": lambda **s: fit.simulate(**noise, **s),
        "forecast": lambda **s: fit.forecast(2, paths=9, **noise, **s).paths,
        "pickled": lambda **s: pickle.loads(pickle.dumps(fit.forecast(2, **noise, **s))).paths,
        "bootstrap": lambda **s: (
            ns.parametric_bootstrap(fit, lambda f: f.loglik, draws=3, **noise, **s)
        ).null_distribution,
        "linearity": lambda **s: [
            ns.linearity_test(fit, "drift", method="parametric", draws=9, **noise | {"rng": k}, **s)
            .pvalue for k in range(6)
        ],
        "backtest": backtest,
    }  # fmt: skip


def test_whatever_draws_a_series_takes_its_stream():
    fit = ns.PNAR.fit(MODEL.simulate(GRAPH, 60, rng=1), GRAPH)
    for name, draw in draws_of(fit).items():
        np.testing.assert_array_equal(draw(), draw(stream=2), name)
        assert not np.array_equal(draw(stream=1), draw(), equal_nan=True), name
        for wrong in (0, 3, 1.5, "new"):
            with pytest.raises(ns.InputError, match="stream"):
                draw(stream=wrong)


def test_a_users_own_simulation_stays_on_the_stream_of_its_study():
    def own(data, graph):
        return {"total": float(MODEL.simulate(GRAPH, 20, rng=1).sum())}

    for stream in (1, 2):
        study = ns.Study(
            graph=GRAPH, model=MODEL, steps=5, analyses={"own": own}, replications=1, seed=1,
            stream=stream,
        )  # fmt: skip
        expected = MODEL.simulate(GRAPH, 20, rng=1, stream=stream).sum()
        assert study.run(workers=1, progress=False)["own_total"].item() == expected
        assert study.replay(0).results["own"]["total"] == expected


def test_a_longer_series_begins_with_the_shorter():
    np.testing.assert_array_equal(*(MODEL.simulate(GRAPH, n, rng=1)[:30] for n in (30, 77)))


_PROCESSORS = {
    "generic": "",
    "haswell": "+avx,+avx2,+bmi,+bmi2,+fma,+popcnt,+sse4.2,+ssse3",
}


def checksums(names, processor=None):
    environment = dict(os.environ)
    if processor:
        environment |= {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": _PROCESSORS[processor]}
    program = Path(__file__).parents[1] / "stream_cases.py"
    return json.loads(subprocess.check_output([sys.executable, program, *names], env=environment))


def test_a_generic_processor_draws_the_recorded_counts():
    assert checksums(["toeplitz"], "generic") == {"toeplitz": CHECKSUMS["toeplitz"]}


def test_this_processor_draws_the_recorded_counts():
    from stream_cases import checksum

    for name in ("toeplitz", "sixteen", "equal", "threshold", "log"):
        assert checksum(name) == CHECKSUMS[name], name


@pytest.mark.slow
@pytest.mark.parametrize("processor", [None, *_PROCESSORS])
def test_every_processor_draws_the_recorded_counts(processor):
    if processor == "haswell" and platform.machine() not in ("x86_64", "AMD64"):
        pytest.skip("this is no x86 processor")
    assert checksums(CHECKSUMS, processor) == CHECKSUMS
