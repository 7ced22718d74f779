"""Coupling by inversion, against SciPy's distribution functions."""

import naive
import numba
import numpy as np
import pytest
from copula_cases import COPULAS, NODES, counts, names
from scipy import special, stats

from netsim.kernels import inversion

DISPERSIONS = [0.0, 1e-6, 9e-5, 1e-4, 0.003, 0.1, 0.5, 1.0, 3.0, 40.0, 1000.0]
sizes = pytest.mark.parametrize("batches", [1, pytest.param(100, marks=pytest.mark.slow)])


@numba.njit
def _fill(law, means, waits, work, out):
    inversion.fill_quantiles(law, means, waits, work, out)


def quantiles(dispersion, means, waits):
    law = inversion.Inverted(None, dispersion, inversion.deviate_table(dispersion))
    means, waits = (array.astype(float) for array in np.broadcast_arrays(means, waits))
    _fill(law, means, waits, np.empty_like(means), out := np.empty_like(means))
    return out


def margin(dispersion, mean):
    if not dispersion:
        return stats.poisson(mean)
    return stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))


@sizes
@pytest.mark.parametrize("dispersion", DISPERSIONS)
def test_counts_change_exactly_at_the_steps_of_the_distribution(dispersion, batches):
    """An approximation is wrong first beside a step, so U is put a hair to either side of one."""
    rng, size = np.random.default_rng(1), 2000 * batches
    means = 10 ** rng.uniform(-3, 5, size)
    count = quantiles(dispersion, means, -special.log_ndtr(rng.uniform(-7, 5, size)))
    law = margin(dispersion, means)
    step, hair = law.cdf(count), 1e-4 * law.pmf(count + 1).clip(0, law.pmf(count))
    clear = hair > 1e-11 * step
    assert clear.mean() > 0.7
    for side, expected in ((-1, count), (1, count + 1)):
        found = quantiles(dispersion, means[clear], -np.log(step + side * hair)[clear])
        np.testing.assert_array_equal(found, expected[clear])


@pytest.mark.parametrize("dispersion", [0.0, 1e-15, 0.5, 1000.0])
def test_the_ends_of_the_range(dispersion):
    waits = np.array([1e3, 60, 30, 1, 1e-9, 1e-17, 0])
    assert not quantiles(dispersion, 0, waits).any()
    assert np.isnan(quantiles(dispersion, np.nan, waits)).all()
    for mean in (1e-300, 3.0, 1e4):
        assert (np.diff(np.append(0, quantiles(dispersion, mean, waits))) >= 0).all()


def test_the_largest_mean():
    z = np.linspace(-5, 5, 101)
    found = quantiles(0.0, 1e12, -special.log_ndtr(z))
    np.testing.assert_allclose(found, 1e12 + 1e6 * z + (z**2 - 1) / 6, atol=0.501, rtol=0)


@names("toeplitz", "cauchy")
@pytest.mark.parametrize("dispersion", [0.0, 0.4])
def test_the_joint_law_is_the_copula_of_the_margins(name, dispersion):
    copula, means = COPULAS[name].replace(coupling="inversion"), np.geomspace(0.5, 1000, NODES)
    [ours] = counts(copula, means, 20_000, dispersion=dispersion)
    vectors = naive.copula_vectors(copula, NODES, 20_000, np.random.default_rng(2))
    for node in (0, 9, 19):
        naive.assert_law([ours[:, node]], margin(dispersion, means[node]))
    for nodes in ([0, 1, 2], [17, 18, 19], [3, 10, 19]):
        law = margin(dispersion, means[nodes])
        ends = law.ppf([[0.1], [0.5], [0.9]])[:, None]
        levels = (
            (ours[:, nodes] > ends).sum(axis=0),
            (vectors[:, nodes] > law.cdf(ends)).sum(axis=0),
        )
        table = np.array([np.bincount(level @ [1, 4, 16], minlength=64) for level in levels])
        assert stats.chi2_contingency(table[:, table.sum(axis=0) > 30]).pvalue > naive.FALSE_ALARM
