"""Power from the noncentral χ² law, whose noncentrality grows in proportion to the steps."""

from typing import Any

import numpy as np
from scipy import special

from netsim.estimation.covariance import invert
from netsim.estimation.objective import block_weights
from netsim.inference.score_test import drift_sums
from netsim.models.base import Model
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


def drift_noncentrality(fit: Fit, model: Model, form: InterceptDrift) -> float:
    """What each step adds to the drift test's noncentrality.

    ``fit`` is the linear fit to one long path of ``model``, whose drift is ``form``. The
    path's noncentrality is (Σ ē h̃)² / Σ u_t², where u_t are the test's scores, h̃ its added
    regressor less the projection on the linear ones, and ē the residual weight with each value
    replaced by its true mean, which takes the noise out.
    """
    design, terms = fit._design, fit._terms
    sums = drift_sums(fit, form.delay, classical=True)
    projection = invert(terms.hessian)[0] @ sums.cross.ravel()
    scores = sums.scores.ravel() - terms.scores @ projection
    truth = model.params[design.names].to_numpy(copy=True)
    x, shift = design.lagged(design.means[0], form.delay), 0.0
    for block in design.blocks():
        drift = model.intercept * (form._gate(x[block.times], form.gamma) - 1)
        noiseless = block._replace(response=design.predictor(block, truth) + drift)
        residual = block_weights(design, noiseless, fit._options.loss, fit._theta)[1]
        added = -np.log1p(np.abs(x[block.times])) - design.predictor(block, projection)
        shift += np.vdot(residual, added)
    return float(shift**2 / (scores @ scores) / len(scores))
