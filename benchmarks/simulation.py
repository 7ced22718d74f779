"""Copula counts beside stream 1 and independent draws, and other models beside NumPy and SciPy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from timing import on_one_core, report

import netsim as ns

GRAPH = ns.graphs.sbm(200, blocks=2, rng=1)
STEPS, BURN_IN, NODES = 300, 300, GRAPH.n_nodes
ADJACENCY = GRAPH.adjacency.astype(float)
DEGREE = np.maximum(ADJACENCY.sum(axis=1), 1)
WEIGHTS = sparse.diags_array(1 / DEGREE) @ ADJACENCY
OWN = sparse.eye_array(NODES)
rng = np.random.default_rng(1)
Storage = Callable[[Any], Any]


def additive(intercept: float, lags: list[Any], storage: Storage) -> Callable[[], object]:
    """All the noise in one draw, and one product for each lag."""
    matrices = [storage(lag) for lag in lags]

    def simulate() -> np.ndarray:
        y = rng.standard_normal((BURN_IN + STEPS, NODES)) + intercept
        for t in range(len(matrices), len(y)):
            for lag, matrix in enumerate(matrices, 1):
                y[t] += matrix @ y[t - lag]
        return y[BURN_IN:]

    return simulate


def thinned(storage: Storage) -> Callable[[], object]:
    """All the newcomers in one draw, and one binomial for each pooled stage."""
    matrix, chance = storage(ADJACENCY), 0.3 / DEGREE

    def simulate() -> np.ndarray:
        y = rng.poisson(1.0, (BURN_IN + STEPS, NODES))
        for t in range(1, len(y)):
            pooled = (matrix @ y[t - 1].astype(float)).astype(np.int64)
            y[t] += rng.binomial(y[t - 1], 0.2) + rng.binomial(pooled, chance)
        return y[BURN_IN:]

    return simulate


def softplus(storage: Storage) -> Callable[[], object]:
    matrix = storage(0.3 * WEIGHTS + 0.2 * OWN)

    def simulate() -> np.ndarray:
        y = np.zeros((BURN_IN + STEPS, NODES))
        for t in range(1, len(y)):
            y[t] = rng.poisson(np.log1p(np.exp(1 + matrix @ y[t - 1])))
        return y[BURN_IN:]

    return simulate


def ours(model: Any, stream: int | None = None) -> Callable[[], object]:
    return lambda: model.simulate(GRAPH, STEPS, burn_in=BURN_IN, rng=rng, stream=stream)


def models() -> None:
    first, staged = 0.3 * WEIGHTS + 0.2 * OWN, {"intercept": 1, "network": [[0.3]], "ar": 0.2}
    second = 0.2 * WEIGHTS + 0.1 * OWN
    both = 0.1 * ns.graphs.stage_weights(GRAPH, 2)[1] + first
    pairs = {
        "NAR(1)": (ns.NAR(intercept=1, network=0.3, ar=0.2), partial(additive, 1, [first])),
        "GNAR(2, [1, 1])": (
            ns.GNAR(ar=[0.2, 0.1], network=[[0.3], [0.2]]),
            partial(additive, 0, [first, second]),
        ),
        "GNAR(2, [2, 1])": (
            ns.GNAR(ar=[0.2, 0.1], network=[[0.3, 0.1], [0.2]]),
            partial(additive, 0, [both, second]),
        ),
        "GNARI(1, [1])": (ns.GNARI(**staged), thinned),
        "NGNAR(1, [1])": (ns.NGNAR(**staged), softplus),
    }
    for name, (model, peer) in pairs.items():
        peers = [peer(storage) for storage in (sparse.csr_array, lambda m: m.toarray())]
        taken, *others = on_one_core(ours(model), *peers)
        detail = f"{1e3 * taken:.2f} ms; sparse {1e3 * others[0]:.1f}, dense {1e3 * others[1]:.1f}"
        report(f"{name} simulation", min(others) / taken, "times NumPy", at_least=3, detail=detail)


def copulas() -> None:
    model = ns.PNAR(intercept=1, network=0.3, ar=0.2, copula=ns.GaussianCopula(0.5))
    for copula in (ns.StudentCopula(0.5, dof=4), ns.StudentCopula(0.5, dof=1), ns.ClaytonCopula(2)):
        taken, gaussian = on_one_core(ours(model.replace(copula=copula)), ours(model))
        report(repr(copula), taken / gaussian, "times Gaussian", at_most=3)


def streams() -> None:
    chain = ns.GaussianCopula(0.5, structure="toeplitz")
    matrix = ns.GaussianCopula(0.5 ** np.abs(np.subtract.outer(range(NODES), range(NODES))))
    model = ns.PNAR(intercept=1, network=0.3, ar=0.2, copula=chain)
    changes: dict[str, dict[str, Any]] = {
        "Toeplitz": {},
        "Toeplitz, mean 40": {"intercept": 20},
        "Toeplitz, dispersion 0.5": {"dispersion": 0.5},
        "Equicorrelation": {"copula": ns.GaussianCopula(0.5)},
        "A whole matrix": {"copula": matrix},
        "Student": {"copula": ns.StudentCopula(0.5, dof=4)},
        "Clayton": {"copula": ns.ClaytonCopula(2)},
    }
    for name, change in changes.items():
        old, new = on_one_core(*(ours(model.replace(**change), stream) for stream in (1, 2)))
        report(f"{name}, stream 2", old / new, "times stream 1", detail=f"{1e3 * new:.2f} ms")


def inversion() -> None:
    """At a mean of 1,000 and without neighbours, so that only the draws are timed."""
    for dispersion in (0, 0.001, 0.5):
        model = ns.NGNAR(
            intercept=1000, ar=[0], network=[[]], response="relu", dispersion=dispersion
        )
        for copula in (ns.GaussianCopula(0.5), ns.StudentCopula(0.5, dof=4), ns.ClaytonCopula(2)):
            joined = model.replace(copula=copula.replace(coupling="inversion"))
            taken, independent = on_one_core(ours(joined), ours(model), budget=0.5)
            work = f"Inversion, {copula.kind}, dispersion {dispersion}"
            report(work, taken / independent, "times independent", at_most=3)


if __name__ == "__main__":
    streams()
    copulas()
    inversion()
    models()
