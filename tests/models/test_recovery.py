"""Each estimator finds the truth, and its standard errors are the spread of its estimates."""

import numpy as np
import pandas as pd
import pytest
from stage_oracles import ring

import netsim as ns

GRAPH = ring(10)
LAGS = {"ar": [0.3, 0.15], "network": [[0.2, 0.15], []]}
UNEQUAL = pd.Series(np.linspace(0.5, 3, 10), GRAPH.labels)
MIXED = {"ar": 0.3, "network": [[-0.3, 0.2]]}
CASES = {
    "gnar": (ns.GNAR(**LAGS), {}),
    "gnar robust": (ns.GNAR(**LAGS, sigma=UNEQUAL), {"cov": "robust"}),
    "gnar egls": (ns.GNAR(**LAGS, sigma=UNEQUAL), {"method": "egls"}),
    "gnar diagonal": (ns.GNAR(**LAGS, sigma=UNEQUAL), {"method": "egls_diagonal"}),
    "gnar per node": (ns.GNAR(ar=UNEQUAL / 6, network=0.3), {"per_node": True}),
    "gnari cls": (ns.GNARI(intercept=1, **LAGS), {}),
    "gnari qmle": (ns.GNARI(intercept=1, **LAGS), {"method": "qmle"}),
    "gnari ml": (ns.GNARI(intercept=1, ar=0.4, network=0.3), {"method": "ml", "cov": "classical"}),
    "softplus ml": (ns.NGNAR(intercept=1, **MIXED), {"cov": "classical"}),
    "softplus cls": (ns.NGNAR(intercept=1, **MIXED), {"method": "cls"}),
    "softplus copula": (
        ns.NGNAR(intercept=1, **MIXED, copula=ns.GaussianCopula(0.5), dispersion=0.2),
        {},
    ),
    "relu": (ns.NGNAR(intercept=4, **MIXED, response="relu"), {"response": "relu"}),
    "exp": (ns.NGNAR(intercept=1.5, ar=-0.1, network=-0.1, response="exp"), {"response": "exp"}),
}


@pytest.mark.parametrize("runs", [40, pytest.param(500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("case", CASES)
def test_errors_over_standard_errors_are_standard_normal(case, runs):
    model, options = CASES[case]
    draw, rng = model._sampler(GRAPH, 400, burn_in=50), np.random.default_rng(1)
    fits = [type(model).fit(draw(rng), GRAPH, stages=model.stages, **options) for _ in range(runs)]
    assert all(fit.converged for fit in fits)
    assert list(fits[0].params.index) == list(model.params.index)
    truth = model.params.to_numpy()
    z = np.array([(fit._estimate.theta - truth) / fit._estimate.std_errors for fit in fits])
    # Four Monte Carlo errors, and 0.1 for what 400 times leave of an autoregression's bias.
    assert np.abs(z.mean(axis=0)).max() < 4 / runs**0.5 + 0.1
    assert np.abs(z.std(axis=0) - 1).max() < 4 / (2 * runs) ** 0.5 + 0.03
    assert np.mean(np.abs(z) < 1.96) > 0.94 - 4 * (0.95 * 0.05 / runs) ** 0.5


def test_egls_errors_allow_for_the_times_that_are_missing():
    series = ns.GNAR(ar=0.3, network=0.3).simulate(GRAPH, 400, rng=2).to_pandas()
    padded = series.reindex(range(1200))
    short, long = (ns.GNAR.fit(y, GRAPH, method="egls") for y in (series, padded))
    np.testing.assert_allclose(long.std_errors, short.std_errors)
