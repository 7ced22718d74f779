"""Stream 2's copula vectors, against the same bits worked in double precision.

If each wait -log U is off by δ, a count of mean λ changes with a chance of about (1 + λ) E|δ|, and
its law moves by about √λ E δ. The manual's bounds rest on the two checked here.
"""

import numba
import numpy as np
import pytest
from copula_cases import COPULAS, NODES, isolated, names
from scipy import special

import netsim as ns
from netsim.kernels import random, rounds
from netsim.kernels.rounds import ROUNDS
from netsim.kernels.singles import RUN

SOME = np.array([0, 1, 2, 5, 6, 9, 13, 14, 15, 18], np.uint32)
CALLS = 4000


@numba.njit
def fill_rounds(copula, state, nodes, spare, out):
    for k in range(len(out)):
        rounds.fill_rounds(copula, state, nodes, spare, out[k])


@numba.njit
def fill_sources(state, shape, gammas_first, bits, log_gammas):
    """What `fill_rounds` takes from the state, in its order."""
    for k in range(len(bits)):
        if not gammas_first:
            random.fill_bits(state, bits[k], bits.shape[1])
        for lane in range(ROUNDS if shape else 0):
            log_gammas[k, 0, lane] = random.log_gamma_variate(state, shape)
        if gammas_first:
            random.fill_bits(state, bits[k], bits.shape[1])


def exponentials(bits):
    return -np.log(np.abs((bits | 1).astype(float)) / 2**31)


def normals(bits):
    radii, angles = np.moveaxis(bits.reshape(len(bits), -1, 2, RUN), 2, 0)
    radius, angle = (
        np.sqrt(2 * exponentials(radii)) * (1 - 2 * (angles & 1)),
        np.pi * angles / 2**32,
    )
    return np.stack([radius * np.sin(angle), radius * np.cos(angle)], axis=2)


def naive_waits(copula, state, nodes):
    clayton, dof = isinstance(copula, ns.ClaytonCopula), getattr(copula, "dof", 0.0)
    whole = not clayton and not isinstance(copula.rho, float)
    drawn = nodes[-1] + 1 if whole else len(nodes)
    bits, log_gammas = np.empty((CALLS, rounds.padded(int(drawn))), "f4"), np.empty((CALLS, 1, 8))
    fill_sources(state, 1 / copula.theta if clayton else dof / 2, clayton, bits, log_gammas)
    source = (exponentials if clayton else normals)(bits.view(np.int32))
    source = source.reshape(CALLS, -1, ROUNDS)[:, :drawn]
    if clayton:
        return np.logaddexp(0, np.log(source + 1e-300) - log_gammas) / copula.theta
    gaps = np.abs(np.subtract.outer(*[nodes.astype(int)] * 2))
    if whole:
        factor = np.linalg.cholesky(copula.rho)[nodes, :drawn]
    elif copula.structure == "toeplitz":
        factor = np.linalg.cholesky(copula.rho**gaps)
    else:
        values, vectors = np.linalg.eigh(copula.rho ** (gaps > 0))
        factor = vectors * np.sqrt(values.clip(0)) @ vectors.T
    z = factor @ source
    if not dof:
        return -special.log_ndtr(z)
    return -np.log(special.stdtr(dof, z * np.sqrt(dof / 2 / np.exp(log_gammas))))


@pytest.mark.parametrize("nodes", [np.arange(NODES, dtype=np.uint32), SOME], ids=["all", "some"])
@names("opposed", "toeplitz", "matrix", "cauchy", "strong clayton")
def test_waits_are_those_of_double_precision(name, nodes):
    ours, theirs = (random.seed_state(np.random.default_rng(1)) for _ in range(2))
    out = np.empty((CALLS, rounds.padded(NODES)), np.float32)
    fill_rounds(COPULAS[name]._in_lanes(isolated(NODES)), ours, nodes, out[0].copy(), out)
    found = out.reshape(CALLS, -1, ROUNDS)[:, : len(nodes)].astype(float)
    errors = -np.log(found) - naive_waits(COPULAS[name], theirs, nodes)
    np.testing.assert_array_equal(ours, theirs)
    assert np.abs(errors).mean() < 5e-7
    assert abs(errors.mean()) < 2e-7
