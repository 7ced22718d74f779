"""The half-panel correction, for fits with an intercept for each node.

Those intercepts bias the lag coefficients by about 1 / n over n times, however many nodes there
are (Nickell). Each half of the series has twice that bias, so 2θ - (θ₁ + θ₂) / 2 has none of that
order (Dhaene and Jochmans 2015). The three fits' d_t combine in the same way.
"""

from collections.abc import Callable

import numpy as np

from netsim.estimation.jackknife import Influence
from netsim.estimation.regression import Regression
from netsim.estimation.sandwich import factored
from netsim.estimation.solver import Derivatives
from netsim.estimation.terms import Layout, Term

_FEWEST_TIMES = 6
_VAGUEST = 100  # times the whole series' variance, as when a log rate runs off in one half


def biased(layout: Layout) -> np.ndarray:
    """The shared parameters whose scores the nodes' intercepts pull away from 0."""
    if not any(term.per_node and term.role == "intercept" for term in layout.terms):
        return np.empty(0, int)
    return layout.places[[_of_the_past(term) and not term.per_node for term in layout.terms], 0]


def _of_the_past(term: Term) -> bool:
    rate = term.role == "intercept" and term.part in ("ar", "network")
    return rate or term.lag > 0 or term.role in ("decay", "lag_logit", "dispersion")


def half_panel(
    regression: Regression,
    theta: np.ndarray,
    at: Derivatives,
    influence: Influence,
    refit: Callable[[Regression], tuple[np.ndarray, Influence] | None],
) -> tuple[np.ndarray, Influence] | None:
    """The corrected estimate and its influence, unless a half cannot be fitted."""
    rows, pulled = regression.rows, biased(regression.layout)
    kept = np.ones(rows.response.shape, bool) if rows.kept is None else rows.kept
    times = np.flatnonzero(kept.any(axis=1))
    pulled = pulled[~np.isnan(influence.steps[0, pulled])]
    if len(times) < _FEWEST_TIMES or not len(pulled):
        return None
    early = np.arange(len(kept))[:, None] < times[len(times) // 2]
    shift, steps = theta[pulled], influence.steps[:, pulled]
    for half in (early, ~early):
        found = refit(regression.on(rows.changed(kept & half), theta))
        if found is None:
            return None
        shift, steps = shift - found[0][pulled] / 2, steps - found[1].steps[:, pulled] / 2
    if not (np.square(steps).sum(axis=0) <= _VAGUEST * influence.variances()[pulled]).all():
        return None
    # The other parameters follow, as their best values given the corrected ones.
    units = np.zeros((len(pulled), len(theta)))
    units[range(len(pulled)), pulled] = 1
    columns = factored(at.hessian).solve(units)
    follow = np.linalg.lstsq(columns[:, pulled], columns)[0]
    return theta + shift @ follow, influence._replace(steps=influence.steps + steps @ follow)
