"""GNAR, the generalised network autoregression."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from netsim.errors import InputError
from netsim.estimation import criteria, egls
from netsim.estimation.estimate import Estimator
from netsim.estimation.losses import Squares
from netsim.models.additive import AdditiveModel
from netsim.models.means.forms import Nonlinear
from netsim.models.options import NONLINEAR, STAGED

_OLS = Estimator("least squares", Squares, criteria.log_determinant, small_sample=True)


def _weighted(title: str, diagonal: bool) -> Estimator:
    solve, derivatives = (partial(f, diagonal=diagonal) for f in (egls.egls, egls.derivatives))
    return _OLS._replace(title=title, solve=solve, derivatives=derivatives)  # type: ignore[arg-type]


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
    intercept, effects, nonlinear, weights, season, period, trend, sigma, dof
        As in `NAR`.

    References
    ----------
    Knight, Leeming, Nason and Nunes (2020), doi:10.18637/jss.v096.i05.
    """

    nonlinear: Nonlinear | None = None

    kind: ClassVar[str] = "gnar"
    _fits_intercept: ClassVar[bool] = False
    _options: ClassVar = NONLINEAR | STAGED | {"cov": STAGED["cov"]._replace(default="classical")}
    _estimators: ClassVar = {
        "ols": _OLS,
        "egls": _weighted("generalised least squares", False),
        "egls_diagonal": _weighted("least squares weighted by node", True),
    }

    @classmethod
    def _tidied(cls, options: dict[str, Any]) -> dict[str, Any]:
        if options["nonlinear"] is not None and options["method"] != "ols":
            raise InputError("a nonlinear form is fitted by method='ols'")
        return super()._tidied(options)
