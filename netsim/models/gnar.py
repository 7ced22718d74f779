"""GNAR, the generalised network autoregression."""

from dataclasses import dataclass
from typing import ClassVar

from netsim.estimation.egls import egls
from netsim.estimation.losses import Squares
from netsim.models import criteria
from netsim.models.additive import AdditiveModel
from netsim.models.fitting import Estimator

_OLS = Estimator("least squares", Squares, criteria.log_determinant, small_sample=True)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GNAR(AdditiveModel):
    """Continuous values that follow their own lags and their neighbours', stage by stage.

    ::

        Y[t, i] = Σ_j (ar_j Y[t-j, i] + Σ_r network_jr X_r[t-j, i]) + effects + noise

    X_r is the mean over the nodes exactly r edges from i. `fit` estimates no intercept, unless a
    covariate is constant. Its ``method`` is ``"ols"``, ``"egls"`` (one step of generalised least
    squares with the residuals' covariance across nodes) or ``"egls_diagonal"`` (with their
    variances alone). Its errors are classical unless ``cov="robust"``.

    Parameters
    ----------
    ar : float or list
        One for each lag. An item may be a Series by node.
    network : list of lists
        For each lag, a coefficient for each stage.
    intercept, effects, weights, sigma, dof
        As in `NAR`.

    References
    ----------
    Knight, Leeming, Nason and Nunes (2020), doi:10.18637/jss.v096.i05.
    """

    kind: ClassVar[str] = "gnar"
    _fits_intercept: ClassVar[bool] = False
    _default_cov: ClassVar[str] = "classical"
    _estimators: ClassVar = {
        "ols": _OLS,
        "egls": _OLS._replace(
            title="generalised least squares",
            solve=lambda design, *_: egls(design, diagonal=False),
        ),
        "egls_diagonal": _OLS._replace(
            title="least squares weighted by node",
            solve=lambda design, *_: egls(design, diagonal=True),
        ),
    }
