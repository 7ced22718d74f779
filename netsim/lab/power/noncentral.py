"""Power from the noncentral χ² law, whose noncentrality grows in proportion to the steps."""

from typing import Any

import numpy as np
from scipy import special

from netsim.estimation.covariance import invert
from netsim.estimation.objective import block_weights
from netsim.inference.score_test import drift_sums
from netsim.models.fit import Fit
from netsim.models.nonlinear import InterceptDrift


def chi2_power(noncentrality: Any, level: float, df: int = 1) -> Any:
    """P(χ²(df, noncentrality) ≥ the central law's critical value)."""
    return 1 - special.chndtr(special.chdtri(df, level), df, noncentrality)


def chi2_noncentrality(power: float, level: float, df: int = 1) -> float:
    """The inverse of `chi2_power`, and 0 for a power that is not above the level."""
    if power <= level:
        return 0.0
    return float(special.chndtrinc(special.chdtri(df, level), df, 1 - power))


def drift_noncentrality(fit: Fit, intercept: float, form: InterceptDrift) -> float:
    """What each step adds to the drift test's noncentrality.

    ``fit`` is the linear fit to one long path of the drifting model. With g = β0 (1 + |x|)^-γ the
    term that it misses, h̃ the test's added regressor less its projection on the linear ones, and w
    and u_t the test's curvature weights and scores, the path's noncentrality is
    (Σ w h̃ g)² / Σ u_t². As γ → 0 this is the usual one of a local alternative.
    """
    design, terms = fit._design, fit._terms
    sums = drift_sums(fit, form.delay, classical=True)
    projection = invert(terms.hessian)[0] @ sums.cross.ravel()
    scores = sums.scores.ravel() - terms.scores @ projection
    x, shift = design.lagged(design.means[0], form.delay), 0.0
    for block in design.blocks():
        curvature = block_weights(design, block, fit._options.loss, fit._theta)[2]
        added = -np.log1p(np.abs(x[block.times])) - design.predictor(block, projection)
        shift += np.vdot(curvature * added, intercept * form._gate(x[block.times], form.gamma))
    return float(shift**2 / (scores @ scores) / len(scores))
