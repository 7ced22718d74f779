"""The half-panel correction, for fits with an intercept for each node.

Those intercepts bias the lag coefficients by about 1 / n over n times, however many nodes there
are (Nickell). Each half of the series has twice that bias, so 2θ - (θ₁ + θ₂) / 2 has none of that
order (Dhaene and Jochmans 2015). The three fits' d_t combine in the same way. That rests on halves
which follow one model, so there is no correction where they plainly differ.
"""

from collections.abc import Callable

import numpy as np

from netsim.estimation.jackknife import Influence
from netsim.estimation.regression import Regression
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
    influence: Influence,
    refit: Callable[[Regression], tuple[np.ndarray, Influence] | None],
) -> tuple[np.ndarray, Influence] | None:
    """The corrected estimate and its influence, unless the halves differ or cannot be fitted."""
    rows, pulled = regression.rows, biased(regression.layout)
    kept = np.ones(rows.response.shape, bool) if rows.kept is None else rows.kept
    times = np.flatnonzero(kept.any(axis=1))
    pulled = pulled[~np.isnan(influence.steps[0, pulled])]
    if len(times) < _FEWEST_TIMES or not len(pulled):
        return None
    early = np.arange(len(kept))[:, None] < times[len(times) // 2]
    whole, dof = influence.steps[:, pulled], influence.dof[pulled]
    variances = influence.variances()[pulled]
    # The steps foretell how far the halves will differ, at no cost.
    if _differ(whole[early[:, 0]].sum(axis=0) - whole[~early[:, 0]].sum(axis=0), variances, dof):
        return None
    points, spreads, steps = [], [], whole
    for half in (early, ~early):
        if (found := refit(regression.on(rows.changed(kept & half), theta))) is None:
            return None
        points.append(found[0][pulled])
        spreads.append(found[1].variances()[pulled])
        steps = steps - found[1].steps[:, pulled] / 2
    vague = not (np.square(steps).sum(axis=0) <= _VAGUEST * variances).all()
    if vague or _differ(points[0] - points[1], spreads[0] + spreads[1], dof):
        return None
    shift = theta[pulled] - (points[0] + points[1]) / 2
    # The other parameters follow, as their best values given the corrected ones.
    units = np.zeros((len(pulled), len(theta)))
    units[range(len(pulled)), pulled] = 1
    columns = influence.factors.solve(units)
    follow = np.linalg.lstsq(columns[:, pulled], columns)[0]
    return theta + shift @ follow, influence._replace(steps=influence.steps + steps @ follow)


def _differ(gaps: np.ndarray, variances: np.ndarray, dof: np.ndarray) -> bool:
    """Whether any gap is significant at 0.1%, allowing for their number."""
    from scipy.special import stdtrit

    return bool((gaps**2 > variances * stdtrit(dof, 0.0005 / len(gaps)) ** 2).any())
