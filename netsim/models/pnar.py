"""PNAR, the Poisson network autoregression."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, get_args

from netsim import _checks
from netsim._types import Link
from netsim.estimation import criteria
from netsim.estimation.estimate import Estimator
from netsim.estimation.losses import Poisson
from netsim.estimation.responses import Response
from netsim.estimation.terms import Term
from netsim.models.base import Option
from netsim.models.means.forms import Nonlinear
from netsim.models.means.linear import Linear
from netsim.models.options import NONLINEAR, OPTIONS, flag_or
from netsim.models.poisson import PoissonModel


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PNAR(PoissonModel):
    """Counts that are Poisson given the past, with a mean that follows own and neighbours' lags.

    ::

        λ[t, i] = intercept + Σ_h (network_h X[t-h, i] + ar_h Y[t-h, i]) + Σ_l effect_l Z_l[t, i]

    X is the mean over the nodes that i listens to. `fit` maximises the quasi-likelihood
    Σ (Y log λ - λ), ``method="qmle"``. Lag coefficients whose absolute values sum to less than 1
    give a stationary series.

    Parameters
    ----------
    intercept : float or Series
        A Series gives each node its own.
    network, ar : float or list
        One for each lag. An item of ``ar`` may be a Series by node.
    effects : dict, optional
        The coefficient of each covariate, by name.
    link : {"identity", "log"}
        With ``"log"``, log λ is the same form in log(1 + Y), and signs are free.
    nonlinear : InterceptDrift, SmoothTransition or Threshold, optional
    feedback, feedback_network : float
        What multiplies the node's own last λ, and the mean of its neighbours'. Under the log link
        they multiply log λ.
    season, period, trend, offset : optional
        Under the log link: the coefficients ``{"sin1": ..., "cos1": ..., "sin2": ...}`` of the
        harmonics of ``period`` steps, the change in each step, and the name of a covariate that
        multiplies λ.
    copula : GaussianCopula, StudentCopula or ClaytonCopula, optional
        Joins the nodes within a step. By default they are independent.
    dispersion : float
        Above 0, counts are negative binomial with variance λ + dispersion λ².
    weights : str, optional
        See `netsim.graphs.stage_weights`.

    References
    ----------
    Armillotta and Fokianos, *Nonlinear network autoregression*, arXiv 2202.03852.
    """

    link: Link = "identity"
    nonlinear: Nonlinear | None = None
    feedback: float = 0.0
    feedback_network: float = 0.0

    kind: ClassVar[str] = "pnar"
    _options: ClassVar = {
        "link": Option(_checks.one_of(get_args(Link)), shown=True),
        "feedback": Option(flag_or("network"), False, shown=True),
        **NONLINEAR,
        **OPTIONS,
    }
    _estimators: ClassVar = {"qmle": Estimator("quasi-maximum likelihood", Poisson, criteria.quasi)}

    def __post_init__(self) -> None:
        _checks.choice("link", self.link, get_args(Link))
        self._set(
            **{n: _checks.number(n, getattr(self, n)) for n in ("feedback", "feedback_network")}
        )
        super().__post_init__()

    @classmethod
    def _linear(cls, terms: tuple[Term, ...], settings: Mapping[str, Any], **shape: Any) -> Linear:
        logged = settings["link"] == "log"
        response = Response("exp" if logged else "identity")
        return super()._linear(terms, settings, response=response, logged=logged)
