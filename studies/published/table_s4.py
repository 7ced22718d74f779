"""The procedure that gives Table S-4's printed rates. It is inferred from them alone."""

from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

import netsim as ns


def at_one_threshold(fit: ns.Fit, graph: ns.Graph, rng: np.random.Generator) -> ns.TestResult:
    """One search for γ, which may stop at a local peak, and the published bootstrap there alone."""
    x = np.asarray(fit.series) @ ns.graphs.stage_weights(graph, 1)[0].T
    low, high = np.quantile(x, [0.1, 0.9], axis=0)

    def test(gamma: float, **options: Any) -> ns.TestResult:
        options |= {"grid": [gamma], "projection": "outer", "check": False}
        return ns.linearity_test(fit, "threshold", **options)

    def depth(gamma: float) -> float:
        try:
            return -test(gamma, method="chi2").statistic
        except ns.InputError:  # no statistic at this γ
            return 0.0

    found = minimize_scalar(depth, bounds=(low.min(), high.max()), method="bounded")
    return test(found.x, method="published_bootstrap", draws=499, rng=rng)
