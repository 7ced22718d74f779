"""Power from the noncentral χ² law, whose noncentrality grows in proportion to the steps."""

from typing import Any

import numpy as np
from scipy import special

from netsim.estimation.sandwich import invert
from netsim.inference.score_test import drift_sums
from netsim.models.base import Model, process_of
from netsim.models.fit import Fit, bare
from netsim.models.means.forms import InterceptDrift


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
    estimate = bare(fit).estimate
    regression, at = estimate.regression, estimate.derivatives
    sums = drift_sums(estimate, form.delay, classical=True)
    projection = invert(at.hessian)[0] @ sums.cross.ravel()
    scores = sums.scores.ravel() - at.scores @ projection
    truth, shift = process_of(model), 0.0
    true_blocks = truth.mean.blocks(estimate.rows, truth.on(fit.graph))
    for block, true in zip(regression.blocks(estimate.theta), true_blocks, strict=True):
        residual = regression.weights(block._replace(response=true.eta), estimate.theta).residual
        x = estimate.rows.past(form.delay, 1)[block.times]
        shift += np.vdot(
            residual,
            -estimate.theta[0] * np.log1p(np.abs(x)) - regression.combination(block, projection),
        )
    return float(shift**2 / (scores @ scores) / len(scores))
