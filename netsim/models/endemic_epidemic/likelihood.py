"""Maximum likelihood for a sum of components. The likelihood is not concave."""

import math
from typing import Any, cast

import numpy as np

from netsim import _checks
from netsim.errors import InputError
from netsim.estimation import random_effects
from netsim.estimation.constraints import Constraints
from netsim.estimation.criteria import Criteria
from netsim.estimation.estimate import Estimate, Estimator
from netsim.estimation.estimators import least_squares
from netsim.estimation.losses import NegativeBinomial, Poisson, Squares
from netsim.estimation.regression import Regression
from netsim.estimation.solver import Solution, maximise
from netsim.models.means.components import Components
from netsim.models.means.linear import Linear

_LONGEST_STEP = 2.0
_NO_CRITERIA = "random intercepts have no number of parameters: compare models by backtest"


def estimator(family: str, random: bool) -> Estimator:
    """That of a family, with or without random intercepts."""
    loss: Any = NegativeBinomial if family == "negbin" else Poisson
    if random:
        return Estimator(
            "penalised likelihood", loss, _criteria, _solve, random_effects.derivatives
        )
    return Estimator("maximum likelihood", loss, _criteria, _solve)


def _solve(regression: Regression, constraints: Constraints) -> Solution:
    layout, start = regression.layout, regression.start
    # From near the top, a climb that takes long is one on which a rate is running off to 0.
    least, steps = (1e-12, None) if start is None else (1e-8, 40)
    if start is None:
        _refuse_undetermined(regression)
        start = np.array([*regression.mean.guess(regression.rows), 0.5])[layout.owners]

    def climb(objective: Any, start: np.ndarray, tolerance: float = 1e-12) -> Solution:
        limits: dict[str, Any] = {"longest": _LONGEST_STEP, "norm": np.inf, "steps": steps}
        return maximise(objective, start, constraints, tolerance=max(tolerance, least), **limits)

    if random_effects.random_terms(layout):
        return random_effects.alternate(regression, start, climb)
    return climb(regression.derivatives, start)


def _refuse_undetermined(regression: Regression) -> None:
    mean, rows = cast(Components, regression.mean), regression.rows
    kept = True if rows.kept is None else rows.kept
    for part, places in mean.parts.items():
        terms = tuple(mean.terms[j] for j in places if mean.terms[j].role != "random")
        if terms[0].per_node:
            lags, stage = range(1, mean.lags + 1), int(part == "network")
            source = 1 if part == "endemic" else sum(rows.past(lag, stage) for lag in lags)
            if (idle := ~((rows.response * source > 0) & kept).any(axis=0)).any():
                after = {"endemic": "", "ar": " after their own", "network": " after a neighbour's"}
                raise InputError(
                    f"{_checks.listing(rows.labels[idle])}: no cases{after[part]}, so no finite "
                    f"intercept in the {part} part. Use intercept='random', or leave them out"
                )
        if any(term.role == "covariate" for term in terms):
            least_squares(Regression(Linear(terms=terms, period=mean.period), rows, Squares()))
    if "endemic" not in mean.parts:
        means = regression.means(np.zeros(regression.layout.size))
        if (unexplained := (means == 0) & (rows.response > 0)).any():
            nodes = _checks.listing(rows.labels[unexplained.any(axis=0)])
            raise InputError(f"{nodes}: cases with none before them, which need the endemic part")


def _criteria(estimate: Estimate) -> Criteria:
    """AIC = 2m - 2l and BIC = m log n - 2l over n rows, as in R's hhh4."""
    from scipy.special import gammaln

    rows, at = estimate.rows, estimate.derivatives
    counts = rows.response if rows.kept is None else rows.response[rows.kept]
    loglik, size = float(at.objective - gammaln(counts + 1).sum()), len(estimate.theta)
    if at.prior is not None:
        return Criteria(loglik, math.nan, math.nan, math.nan, "penalised likelihood", _NO_CRITERIA)
    effective = estimate.covariance.effective_parameters(1.0)
    aic, bic, qic = (
        cost - 2 * loglik for cost in (2 * size, size * math.log(rows.count), 2 * effective)
    )
    return Criteria(loglik, aic, bic, qic, "likelihood; BIC counts rows, not times")
