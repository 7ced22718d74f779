"""NAR, the network autoregression for continuous values."""

from dataclasses import dataclass
from typing import ClassVar

from netsim.estimation import criteria
from netsim.estimation.estimate import Estimator
from netsim.estimation.losses import Squares
from netsim.models.additive import AdditiveModel
from netsim.models.means.forms import Nonlinear
from netsim.models.options import NONLINEAR, OPTIONS


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NAR(AdditiveModel):
    """The mean of `PNAR`, with coefficients of any sign, plus independent noise.

    ::

        Y[t, i] = intercept + Σ_h (network_h X[t-h, i] + ar_h Y[t-h, i]) + effects + noise

    `fit` is by least squares, ``method="ols"``.

    Parameters
    ----------
    intercept, network, ar, effects, nonlinear, weights, season, period, trend
        As in `PNAR`.
    sigma : float or Series
        The noise's standard deviation.
    dof : float, optional
        Above 2, for Student noise, scaled to that standard deviation. By default it is normal.

    References
    ----------
    Armillotta and Fokianos, *Nonlinear network autoregression*, arXiv 2202.03852.
    """

    nonlinear: Nonlinear | None = None

    kind: ClassVar[str] = "nar"
    _options: ClassVar = NONLINEAR | OPTIONS
    _estimators: ClassVar = {"ols": Estimator("least squares", Squares, criteria.pooled_normal)}
