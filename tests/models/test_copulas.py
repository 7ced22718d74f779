import naive
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import netsim as ns

MATRIX = [[1, 0.7, -0.3], [0.7, 1, 0.1], [-0.3, 0.1, 1]]
COPULAS = [
    ns.GaussianCopula(0.5),
    ns.GaussianCopula(-0.09),
    ns.GaussianCopula(0.8, structure="toeplitz"),
    ns.GaussianCopula(-0.8, structure="toeplitz"),
    ns.StudentCopula(0.5, dof=3),
    ns.StudentCopula(0.7, dof=1, structure="toeplitz"),
    ns.ClaytonCopula(2.0),
]


def draw(copula, means, steps, rng=1, **fields):
    graph = ns.graphs.erdos_renyi(len(means), p=0, rng=1)
    model = ns.PNAR(intercept=pd.Series(means), network=0, ar=0, copula=copula, **fields)
    return model.simulate(graph, steps, burn_in=0, rng=rng).values


@pytest.mark.parametrize("copula", [None, *COPULAS, ns.ClaytonCopula(500.0)], ids=repr)
def test_margins_are_poisson(copula):
    for means, steps in [(np.geomspace(0.2, 12, 11), 40_000), (np.geomspace(92, 1000, 9), 1500)]:
        for counts, mean in zip(draw(copula, means, steps).T, means, strict=True):
            assert abs(counts.mean() - mean) < naive.Z * np.sqrt(mean / steps)
            assert abs(counts.var() - mean) < naive.Z * np.sqrt((mean + 2 * mean**2) / steps)
            if mean <= 12:
                naive.assert_law([counts], stats.poisson(mean))


@pytest.mark.parametrize("copula", [*COPULAS, ns.StudentCopula(MATRIX, dof=4)], ids=repr)
def test_the_joint_law_is_that_of_the_dense_construction(copula):
    # Small means between large ones drop out early, which leaves gaps among the running nodes.
    means = np.array([2.5, 0.3, 2, 0.2, 1, 3, 1, 0.5, 2, 1])
    means = means[:3] if isinstance(getattr(copula, "rho", 0), tuple) else means
    ours = draw(copula, means, 20_000)
    dense = naive.copula_counts(copula, means, 20_000, np.random.default_rng(2))
    for nodes in ([0, 1, 2], [0, len(means) // 2, -1]):
        cells = [np.minimum(counts[:, nodes], 3) @ [1, 4, 16] for counts in (ours, dense)]
        table = np.array([np.bincount(cell, minlength=64) for cell in cells])
        assert stats.chi2_contingency(table[:, table.sum(axis=0) > 30]).pvalue > naive.FALSE_ALARM
    # A difference of two correlations has a standard error of at most about √(2 / n) = 0.01.
    np.testing.assert_allclose(np.corrcoef(ours.T), np.corrcoef(dense.T), atol=0.06)


@pytest.mark.parametrize("copula", [None, ns.GaussianCopula(0.6)], ids=repr)
@pytest.mark.parametrize("dispersion", [0.1, 3.0])
def test_dispersion_gives_negative_binomial_margins(copula, dispersion):
    counts = draw(copula, [4.0, 20.0], 50_000, dispersion=dispersion)
    for column, mean in zip(counts.T, [4, 20], strict=True):
        naive.assert_law([column], stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean)))


def test_a_labelled_matrix_meets_the_graph_by_label():
    turned = pd.DataFrame(MATRIX).iloc[[2, 0, 1], [1, 2, 0]]
    by_label, by_position = (
        draw(ns.GaussianCopula(rho), [2.0] * 3, 50) for rho in (turned, MATRIX)
    )
    np.testing.assert_array_equal(by_label, by_position)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ns.GaussianCopula(1.5), "at most 1"),
        (lambda: ns.GaussianCopula(0.5, structure="toeplits"), "did you mean 'toeplitz'"),
        (lambda: ns.GaussianCopula([[1, 2], [2, 1]]), "positive definite"),
        (lambda: ns.GaussianCopula([[1, 0.2], [0.5, 1]]), "symmetric"),
        (lambda: ns.StudentCopula(0.5, dof=0), "dof"),
        (lambda: ns.ClaytonCopula(0), "theta"),
        (lambda: draw(ns.GaussianCopula(-0.5), [1.0] * 5, 1), "the least is -0.25"),
        (lambda: draw(ns.GaussianCopula(MATRIX), [1.0] * 5, 1), "3 rows for 5 nodes"),
        (lambda: draw("gaussian", [1.0], 1), "must be a GaussianCopula"),
    ],
)
def test_bad_copulas_are_refused(make, message):
    with pytest.raises(ns.InputError, match=message):
        make()
