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
from netsim.models.recipe import SHARED_OPTIONS

_OLS = Estimator("least squares", Squares, criteria.log_determinant, small_sample=True)


def _weighted(title: str, diagonal: bool) -> Estimator:
    parts: list[Any] = [egls.egls, egls.derivatives, egls.influence]
    solve, derivatives, influence = (partial(part, diagonal=diagonal) for part in parts)
    return _OLS._replace(title=title, solve=solve, derivatives=derivatives, influence=influence)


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
    _options: ClassVar = (
        NONLINEAR
        | STAGED
        | {
            "cov": STAGED["cov"]._replace(default="classical"),
            "missing": SHARED_OPTIONS["missing"]._replace(
                default=None
            ),  # "rescale", with a warning
        }
    )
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
