"""NGNAR, the nonlinear generalised network autoregression for counts."""

from dataclasses import dataclass
from typing import ClassVar

from netsim import _checks
from netsim.errors import InputError
from netsim.estimation.losses import Poisson, Squares
from netsim.estimation.responses import CODES, Response
from netsim.models import criteria
from netsim.models.fitting import Estimator
from netsim.models.poisson import PoissonModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NGNAR(PoissonModel):
    """Poisson counts whose mean is a response function of `GNAR`'s predictor.

    ::

        η[t, i] = intercept + Σ_j (ar_j Y[t-j, i] + Σ_r network_jr X_r[t-j, i]) + effects
        Y[t, i] ~ Poisson(g(η[t, i]))

    Coefficients may be negative, except under the identity. `fit` takes ``method="ml"`` (the
    Poisson likelihood) or ``"cls"`` (conditional least squares).

    Parameters
    ----------
    intercept, network, ar, effects, weights
        As in `GNAR`.
    response : {"softplus", "relu", "identity", "exp"}
        g(η) is c log(1 + exp(η / c)), max(η, 0), η or exp(η). Under exp, any positive lag
        coefficient makes the series explode sooner or later.
    softness : float
        The c of softplus.
    copula, dispersion
        As in `PNAR`.

    References
    ----------
    Named after Liu and Nason, *New methods for network count time series*, arXiv 2312.01944. The
    formulas are netsim's own reading, and are not checked against that paper.
    """

    response: str = "softplus"
    softness: float = 1.0

    kind: ClassVar[str] = "ngnar"
    _estimators: ClassVar = {
        "ml": Estimator("maximum likelihood", Poisson, criteria.poisson),
        "cls": Estimator("conditional least squares", Squares, criteria.pooled_normal),
    }

    def __post_init__(self) -> None:
        _checks.choice("response", self.response, CODES)
        self._set(softness=_checks.number("softness", self.softness, 0, strict=True))
        if self.softness != 1 and self.response != "softplus":
            raise InputError("softness belongs to response='softplus'")
        super().__post_init__()

    @property
    def _response(self) -> Response:
        return Response(self.response, self.softness)
