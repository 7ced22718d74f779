"""Copulas of each kind, and their counts at fixed means without the loop around them."""

from collections import namedtuple

import numba
import numpy as np
import pytest

import netsim as ns
from netsim.kernels.loop import draw
from netsim.kernels.random import seed_state
from netsim.models.families.counts import Counts

NODES = 20
_LOADINGS = np.random.default_rng(1).standard_normal((NODES, 3))
_COVARIANCE = _LOADINGS @ _LOADINGS.T + np.eye(NODES)
MATRIX = _COVARIANCE / np.sqrt(np.outer(*[_COVARIANCE.diagonal()] * 2))
COPULAS = {
    "equal": ns.GaussianCopula(0.5),
    "opposed": ns.GaussianCopula(-1 / (NODES - 1)),
    "toeplitz": ns.GaussianCopula(0.9, structure="toeplitz"),
    "alternating": ns.GaussianCopula(-0.5, structure="toeplitz"),
    "matrix": ns.GaussianCopula(MATRIX),
    "student": ns.StudentCopula(0.5, dof=4),
    "cauchy": ns.StudentCopula(0.3, dof=1),
    "nearly normal": ns.StudentCopula(0.5, dof=1e9),
    "clayton": ns.ClaytonCopula(2.0),
    "weak clayton": ns.ClaytonCopula(1e-6),
    "strong clayton": ns.ClaytonCopula(500.0),
}
Step = namedtuple("Step", "state mean work running space")


def names(*quick):
    """Parametrises a test by the names of all copulas, of which the others are slow."""
    cases = [pytest.param(n, marks=() if n in quick else pytest.mark.slow) for n in COPULAS]
    return pytest.mark.parametrize("name", cases)


def isolated(nodes):
    return ns.graphs.erdos_renyi(nodes, p=0, rng=1)


@numba.njit
def _fill(law, step, means, out):
    for t in range(len(out)):
        for i in range(means.size):
            step.mean[i] = means[i]
        draw(law, step, out[t])


def law_counts(law, means, steps, batches=1, rng=1):
    """Batches of counts (time, node) from one path."""
    means, nodes = np.array(means, float), len(means)
    space = law.space(nodes) if hasattr(law, "space") else None
    arrays = np.empty(nodes), np.empty((3, nodes)), np.empty(nodes, np.uint32)
    step = Step(seed_state(np.random.default_rng(rng)), *arrays, space)
    for _ in range(batches):
        _fill(law, step, means, out := np.empty((steps, nodes)))
        yield out


def counts(copula, means, steps, batches=1, *, dispersion=0.0, stream=2, rng=1):
    law = Counts(dispersion, copula).compiled(isolated(len(means)), None, None, stream)
    return law_counts(law, means, steps, batches, rng)
