"""Two threads against one, by the clock. It needs two idle cores."""

from functools import partial

import numpy as np
from timing import report, side_by_side

import netsim as ns

flu = ns.datasets.flu()
fit = ns.PNAR.fit(flu.series, flu.graph)
graph = ns.graphs.erdos_renyi(2000, p=0.005, rng=1)
series = ns.PNAR(intercept=1.0, network=0.3, ar=0.2).simulate(graph, 200, rng=1)
large = ns.PNAR.fit(series, graph)


def bootstrap(fit: ns.Fit, draws: int, threads: int) -> np.ndarray:
    drawn = ns.parametric_bootstrap(fit, lambda f: f.params, draws=draws, threads=threads, rng=1)
    return drawn.null_distribution


def bands(threads: int, **noise: float) -> np.ndarray:
    return fit.forecast(52, threads=threads, rng=1, **noise).upper.to_numpy()


def backtest(fit: ns.Fit, threads: int, **options: int) -> np.ndarray:
    result = ns.backtest(fit.series, fit.graph, "pnar", threads=threads, rng=1, **options)
    return result.scores.to_numpy()


JOBS = {
    "bootstrap, influenza, 99 draws": partial(bootstrap, fit, 99),
    "bootstrap, 2,000 nodes by 200 times, 39 draws": partial(bootstrap, large, 39),
    "bands, influenza, 52 steps": bands,
    "the same with dispersion=0": partial(bands, dispersion=0),
    "backtest, influenza, 12 origins of 4 steps": partial(backtest, fit, origins=12, steps=4),
    "backtest, influenza, 104 origins, one fit": partial(backtest, fit, origins=104, refit=False),
    "backtest, 2,000 nodes, 6 origins": partial(backtest, large, origins=6),
}

for name, job in JOBS.items():
    np.testing.assert_array_equal(job(1), job(2))
    one, two = side_by_side(partial(job, 1), partial(job, 2))
    report(name, one / two, "times one thread", at_least=1.7, detail=f"{one:.2f} s on one")
