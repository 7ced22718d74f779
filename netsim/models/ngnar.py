"""NGNAR, the nonlinear generalised network autoregression for counts."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from netsim import _checks
from netsim._types import ResponseName
from netsim.errors import InputError
from netsim.estimation import criteria
from netsim.estimation.estimate import Estimator
from netsim.estimation.losses import Poisson, Squares
from netsim.estimation.responses import CODES, Response
from netsim.estimation.terms import Term
from netsim.models.base import Option
from netsim.models.means.forms import Nonlinear
from netsim.models.means.linear import Linear
from netsim.models.options import NONLINEAR, STAGED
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
    copula, dispersion, nonlinear, season, period, trend, offset
        As in `PNAR`. A nonlinear form needs the identity, and an offset exp.

    References
    ----------
    Named after Liu and Nason, *New methods for network count time series*, arXiv 2312.01944. The
    formulas are netsim's own reading, and are not checked against that paper.
    """

    response: ResponseName = "softplus"
    softness: float = 1.0
    nonlinear: Nonlinear | None = None

    kind: ClassVar[str] = "ngnar"
    _options: ClassVar = {
        "response": Option(_checks.one_of(CODES), shown=True),
        "softness": Option(partial(_checks.number, low=0, strict=True), shown=True),
        **NONLINEAR,
        **STAGED,
    }
    _estimators: ClassVar = {
        "ml": Estimator("maximum likelihood", Poisson, criteria.poisson),
        "cls": Estimator("conditional least squares", Squares, criteria.pooled_normal),
    }

    def __post_init__(self) -> None:
        self._set(
            **{n: self._options[n].check(n, getattr(self, n)) for n in ("response", "softness")}
        )
        super().__post_init__()

    @classmethod
    def _linear(cls, terms: tuple[Term, ...], settings: Mapping[str, Any], **shape: Any) -> Linear:
        response = Response(settings["response"] or cls.response, settings["softness"] or 1.0)
        if response.softness != 1 and response.name != "softplus":
            raise InputError("softness belongs to response='softplus'")
        return super()._linear(terms, settings, response=response)
