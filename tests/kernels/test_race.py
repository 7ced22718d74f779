"""Stream 2's counts against their exact law: a million in CI, and 1e8 in the slow suite."""

from typing import NamedTuple

import naive
import numpy as np
import pytest
from copula_cases import COPULAS, NODES, counts, law_counts, names
from scipy import stats

from netsim.kernels.jit import variant
from netsim.kernels.race import Race
from netsim.kernels.rounds import ROUNDS, fill_rounds

STEPS = 10**6 // NODES
sizes = pytest.mark.parametrize("batches", [1, pytest.param(100, marks=pytest.mark.slow)])
# Small means between large ones finish early, which leaves gaps among the running nodes.
MEANS = np.tile([2.0, 2.0, 0.01, 9.0, 0.4], NODES // 5)


class Steady(NamedTuple):
    """Each node has the same U in every round."""

    chances: np.ndarray


@variant(fill_rounds, Steady)
def _steady(copula, state, nodes, spare, out):
    for k in range(nodes.size * ROUNDS):
        out[k] = copula.chances[nodes[k // ROUNDS]]


@pytest.mark.parametrize("nodes", [1, 7, 8, 33, 64, 65, 200])
@pytest.mark.parametrize("scale", [0.1, 2, 30, 3000])
def test_a_count_is_the_waits_that_fit_in_the_mean(nodes, scale):
    rng = np.random.default_rng(nodes)
    chances = rng.uniform(0.001, 0.95, nodes).astype(np.float32)
    events = rng.poisson(scale * rng.exponential(size=nodes)).astype(float)
    events[5::11] = np.nan
    means = -np.log(chances.astype(float)) * (events + rng.choice([0.01, 0.99], nodes))
    [found] = law_counts(Race(Steady(chances), None), means, 5)
    np.testing.assert_array_equal(found, np.tile(events, (5, 1)))


def assert_margins(batches, means, law):
    """Nodes are dependent, so each has its own test."""
    edges = [naive.cell_edges(law(mean)) for mean in means]
    observed = [0] * len(means)
    for batch in batches:
        for node, ends in enumerate(edges):
            cells = np.searchsorted(ends, batch[:, node])
            observed[node] += np.bincount(cells, minlength=len(ends) + 1)
    for mean, ends, seen in zip(means, edges, observed, strict=True):
        naive.assert_frequencies(seen, np.diff([0, *law(mean).cdf(ends), 1]))


@sizes
@names("toeplitz", "equal", "cauchy", "strong clayton")
def test_margins_and_their_tails(name, batches):
    assert_margins(counts(COPULAS[name], MEANS, STEPS, batches), MEANS, stats.poisson)


@sizes
@pytest.mark.parametrize("mean", [0.001, 2.0, 40.0])
def test_one_margin_from_all_draws(mean, batches):
    """Uncorrelated normals give independent nodes, whose counts can be pooled."""
    copula = COPULAS["toeplitz"].replace(rho=0.0)
    naive.assert_law(counts(copula, [mean] * 200, 5000, batches), stats.poisson(mean))


@sizes
@pytest.mark.parametrize("mean", [79.0, 1000.0])
def test_means_whose_products_would_underflow(mean, batches):
    copula = COPULAS["toeplitz"].replace(rho=0.0)
    naive.assert_law(counts(copula, [mean] * 200, 100, batches), stats.poisson(mean))


@sizes
@pytest.mark.parametrize("dispersion", [1e-6, 0.02, 0.5, 1.0, 7.0])
def test_dispersion_gives_negative_binomial_margins(dispersion, batches):
    copula = COPULAS["toeplitz"].replace(rho=0.0)
    drawn = counts(copula, [5.0] * 200, 5000, batches, dispersion=dispersion)
    naive.assert_law(drawn, stats.nbinom(1 / dispersion, 1 / (1 + 5 * dispersion)))


def joint_cells(batch):
    """Tables of pairs of nodes near and far, of a node at two times, and of the total."""
    y = np.minimum(batch, 19).astype(int)
    pairs = [(y[:, i], y[:, j]) for i, j in [(0, 1), (1, 3), (3, 8), (4, 5), (7, 8), (0, 18)]]
    pairs += [(y[:-1:2, 0], y[1::2, 0]), (y[:-1:2, 3], y[1::2, 3])]
    cells = [20 * first + second for first, second in pairs] + [y.sum(axis=1)]
    return np.array([np.bincount(cell, minlength=400) for cell in cells])


def assert_same_tables(ours, theirs):
    for both in np.stack([ours, theirs], axis=1):
        rare = both.sum(axis=0) < 60
        table = np.column_stack([both[:, ~rare], both[:, rare].sum(axis=1) + 1])
        assert stats.chi2_contingency(table).pvalue > naive.FALSE_ALARM


@pytest.mark.slow
@names()
def test_dependence_is_that_of_double_precision(name):
    ours, theirs = (
        sum(map(joint_cells, counts(COPULAS[name], MEANS, STEPS, 100, stream=k, rng=k)))
        for k in (2, 1)
    )
    assert_same_tables(ours, theirs)


@names("toeplitz", "equal", "student", "clayton")
def test_dependence_is_that_of_the_dense_construction(name):
    dense = naive.copula_counts(COPULAS[name], MEANS, 10_000, np.random.default_rng(2))
    assert_same_tables(joint_cells(*counts(COPULAS[name], MEANS, STEPS)), joint_cells(dense))
