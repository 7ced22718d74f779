"""The endemic-epidemic model, with known coefficients and as fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import EllipsisType
from typing import Any, ClassVar, Self, cast, get_args

import pandas as pd

from netsim import _checks
from netsim._checks import one_of
from netsim._types import (
    Coefficient,
    Cov,
    Covariates,
    FamilyName,
    GraphLike,
    Missing,
    Neighbours,
    SeriesLike,
)
from netsim.errors import InputError, warn
from netsim.estimation.estimate import Estimate, Estimator
from netsim.estimation.terms import Term
from netsim.models.base import Option
from netsim.models.coefficients import coefficient
from netsim.models.endemic_epidemic import likelihood
from netsim.models.endemic_epidemic.rate import Rate, as_rate, rate_of, rate_terms, term_of
from netsim.models.endemic_epidemic.result import EndemicEpidemicFit
from netsim.models.families.copulas import Copula
from netsim.models.families.counts import Counts
from netsim.models.fit import Fittable
from netsim.models.means.components import PARTS, Components
from netsim.models.means.forms import Nonlinear, checked_form
from netsim.models.means.spread import Spread
from netsim.models.options import LAGS, OPTIONS, SEASONAL, STAGES
from netsim.models.simulation import Process

Part = Mapping[str, Coefficient | str]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EndemicEpidemic(Fittable):
    """Counts that arise by themselves, from a node's own past cases and from its neighbours'.

    ::

        μ[t, i] = ν[t, i] + λ[t, i] Y[t-1, i] + φ[t, i] Σ_j W[i, j] Y[t-1, j]

    Given the past, a count has the variance μ + dispersion μ². Each rate is log-linear: see `Rate`.

    Parameters
    ----------
    endemic, ar, network : dict or None
        The coefficients of log ν, log λ and log φ: ``"intercept"`` (a number, or a Series by node),
        ``"trend"``, ``"sin1"``, ``"cos1"``, ``"sin2"`` and so on, and any covariate by its name.
        ``"offset"`` names a covariate that multiplies the rate. None leaves the part out.
    period : float, optional
        The number of steps in a season's cycle.
    neighbours : {"mean", "share", "sum"}, optional
        W is the edges' weights divided by their row sums, by their column sums (a source shares out
        its cases) or by nothing. By default "mean", and under a power law "share".
    power_law, decay : int and float, optional
        In place of the edges' weights, o^-decay at the path distances o up to ``power_law``.
    lags, lag_logit : int and float, optional
        In place of Y[t-1], a mean of ``lags`` earlier counts with weights in proportion to
        (1 - p)^(h-1), where ``lag_logit`` is logit p.
    dispersion : float
    copula : GaussianCopula, StudentCopula or ClaytonCopula, optional
    nonlinear : InterceptDrift, SmoothTransition or Threshold, optional
        With x the weighted sum over neighbours, a drift divides the endemic part by (1 + x)^γ. A
        smooth transition multiplies the neighbours' part by 1 + α exp(-γ x²). Where x ≤ γ, a
        threshold multiplies the endemic, the neighbours' and the own part each by its 1 + α.

    References
    ----------
    Paul and Held (2011), doi:10.1002/sim.4177; Meyer and Held (2014), doi:10.1214/14-AOAS743.
    """

    endemic: Part | None = None
    ar: Part | None = None
    network: Part | None = None
    period: float | None = None
    neighbours: Neighbours | None = None
    power_law: int | None = None
    decay: float | None = None
    lags: int = 1
    lag_logit: float | None = None
    dispersion: float = 0.0
    copula: Copula | None = None
    nonlinear: Nonlinear | None = None

    kind: ClassVar[str] = "endemic_epidemic"
    counts: ClassVar[bool] = True
    _result = EndemicEpidemicFit
    _estimators: ClassVar = {"ml": likelihood.estimator("negbin", random=False)}
    _options: ClassVar = {
        **{part: Option(as_rate, ..., takes_none=True) for part in PARTS},
        "season": SEASONAL["season"],
        "family": Option(one_of(get_args(FamilyName)), "negbin", shown=True),
        "period": SEASONAL["period"],
        "neighbours": Option(one_of(get_args(Neighbours)), shown=True),
        "power_law": Option(STAGES, shown=True),
        "lags": Option(LAGS, 1),
        "cov": OPTIONS["cov"]._replace(default=None),
    }
    _elsewhere: ClassVar = dict.fromkeys(("trend", "offset"), "a Rate, as in endemic=Rate(...)")

    def __post_init__(self) -> None:
        self._set(**{part: _tidy_part(part, getattr(self, part)) for part in PARTS})
        names = [
            n for n in ("period", "neighbours", "power_law", "lags") if getattr(self, n) is not None
        ]
        self._set(**{name: self._options[name].check(name, getattr(self, name)) for name in names})
        for name, needed, by in [
            ("decay", self.power_law, "power_law"),
            ("lag_logit", self.lags > 1, "lags above 1"),
        ]:
            if bool(needed) != (getattr(self, name) is not None):
                raise InputError(f"{name} and {by} go together: give both or neither")
            self._set(**{name: _checks.number(name, getattr(self, name))} if needed else {})
        self._process.mean.check_period()
        self._set(dispersion=float(self.dispersion))

    @property
    def params(self) -> pd.Series:
        """The coefficients and the dispersion, under the names that a fit gives them."""
        params = super().params
        params["dispersion"] = self.dispersion
        return params

    @classmethod
    def fit(
        cls,
        series: SeriesLike,
        graph: GraphLike,
        *,
        endemic: Rate | EllipsisType | None = ...,
        ar: Rate | EllipsisType | None = ...,
        network: Rate | EllipsisType | None = ...,
        season: int = 0,
        period: float | None = None,
        covariates: Covariates | None = None,
        family: FamilyName = "negbin",
        neighbours: Neighbours | None = None,
        power_law: int | None = None,
        lags: int = 1,
        cov: Cov | None = None,
        adjust: bool | None = None,
        missing: Missing | None = None,
        **unknown: object,
    ) -> EndemicEpidemicFit:
        """Estimate the model by maximum likelihood.

        Parameters
        ----------
        series : DataArray, DataFrame or array
            Counts with the axes (time, node). NaN is missing.
        graph : Graph, or a dict of them by starting time
        endemic, ar, network : Rate or None, optional
            The form of each rate. None leaves the part out.
        season : int
            The number of harmonics in each part that is not given.
        period : float, optional
            The steps in a season's cycle. By default those in a year, if the times are dates.
        covariates : DataFrame or mapping, optional
            Values by node, by time or both, for the rates to name.
        family : {"negbin", "poisson"}
        neighbours, power_law, lags
            As the model's fields. The decay and the weights of the lags are estimated.
        cov : {"robust", "classical"}, optional
            Sandwich errors clustered by time, or the inverse observed information as in R's hhh4.
            By default robust, and with random intercepts classical.
        adjust : bool, default True
            Whether intervals and p-values allow for a short series, by a jackknife over times.
        missing : {"fill", "rescale", "drop"}, optional
            Fill a missing lag with what the fit expects; scale the observed neighbours' weights up
            to the whole; or as in hhh4 let one gap take every node's next row.

        Returns
        -------
        EndemicEpidemicFit
        """
        given = {n: v for n, v in locals().items() if n not in ("cls", "unknown", "__class__")}
        given = {name: value for name, value in given.items() if value is not ...}
        return cast(EndemicEpidemicFit, super().fit(**given, **unknown))

    @cached_property
    def _process(self) -> Process:
        parts, known, offsets = {part: getattr(self, part) or {} for part in PARTS}, {}, {}
        for part, given in parts.items():
            for key, value in given.items():
                if key == "offset":
                    offsets[part] = value
                else:
                    known[term_of(key, part)._replace(per_node=isinstance(value, pd.Series))] = (
                        value
                    )
        mean = _mean(list(known), offsets, vars(self))
        if self.decay is not None:
            mean = replace(mean, exponent=self.decay)
        if self.nonlinear is not None:
            mean = replace(mean, form=checked_form(self.nonlinear, self.lags))
            self.nonlinear._on_parts()
            if self.network is None:
                raise InputError(
                    "a nonlinear form depends on the neighbours: keep the network part"
                )
        shapes = (value for value in (self.decay, self.lag_logit) if value is not None)
        return Process(mean, (*known.values(), *shapes), Counts(self.dispersion, self.copula))

    def _fit_like(self) -> dict[str, Any]:
        same = {name: getattr(self, name) for name in ("period", "neighbours", "power_law", "lags")}
        return same | {part: rate_of(getattr(self, part)) or False for part in PARTS}

    @classmethod
    def _tidied(cls, options: dict[str, Any]) -> dict[str, Any]:
        unnamed = {part: Rate(season=options["season"]) for part in PARTS if options[part] is ...}
        if options["season"] and not unnamed:
            raise InputError(
                "season is for the parts that are not given, and all are: put it in a Rate"
            )
        options = options | unnamed | {"season": 0}
        return options | {
            "cov": options["cov"] or ("classical" if _is_random(options) else "robust")
        }

    @classmethod
    def _to_fit(cls, options: Mapping[str, Any], covariates: tuple[str, ...]) -> Components:
        rates = {part: options[part] for part in PARTS if options[part] is not None}
        terms = [term for part, rate in rates.items() for term in rate_terms(rate, part)]
        offsets = {part: rate.offset for part, rate in rates.items() if rate.offset is not None}
        mean = _mean(terms, offsets, options)
        if covariates and not mean.covariates:
            warn(
                f"left out {_checks.listing(covariates)}: no Rate names it as a covariate or offset"
            )
        return mean

    @classmethod
    def _estimator(cls, options: Mapping[str, Any]) -> Estimator:
        return likelihood.estimator(options["family"], _is_random(options))

    @classmethod
    def _estimated(
        cls, options: Mapping[str, Any], coefficients: list[Coefficient], estimate: Estimate
    ) -> Self:
        fields = {name: options[name] for name in ("period", "neighbours", "power_law", "lags")}
        for term, value in zip(estimate.layout.terms, coefficients, strict=True):
            holder = fields.setdefault(term.part, {}) if term.part else fields
            key = "intercept" if term.role == "random" else term.label or term.role
            holder[key] = holder.get(key, 0) + value
        for part, name in cast(Components, estimate.regression.mean).offsets.items():
            fields[part]["offset"] = name
        return cls(**fields)


def _is_random(options: Mapping[str, Any]) -> bool:
    return any(options[part] and options[part].intercept == "random" for part in PARTS)


def _tidy_part(part: str, given: Any) -> dict[str, Any] | None:
    if given is None or given is False:
        return None
    if not isinstance(given, Mapping) or "intercept" not in given or "random" in given:
        raise InputError(
            f"{part} must be its coefficients, as in {{'intercept': -1.0, 'sin1': 0.5}}, or None; "
            f"not {given!r}"
        )
    checks: dict[str, Any] = {"intercept": coefficient, "offset": _checks.text}
    ordered = sorted(given, key=lambda key: key != "intercept")
    return {str(k): checks.get(k, _checks.number)(f"{part}.{k}", given[k]) for k in ordered}


def _mean(terms: list[Term], offsets: dict[str, str], settings: Mapping[str, Any]) -> Components:
    """That of a model's fields, or of a fit's options."""
    parts, reach, lags = {term.part for term in terms}, settings["power_law"], settings["lags"]
    if not parts:
        raise InputError("the model needs at least one of the parts endemic, ar and network")
    if reach is not None and ("network" not in parts or reach < 2):
        raise InputError("power_law needs the network part, and a path distance of at least 2")
    if lags > 1 and parts == {"endemic"}:
        raise InputError("lags above 1 need the ar or the network part")
    return Components(
        terms=(*terms, *[Term("decay")] * bool(reach), *[Term("lag_logit")] * (lags > 1)),
        offsets=offsets,
        period=settings["period"],
        spread=Spread(settings["neighbours"] or ("share" if reach else "mean"), reach),
        lags=lags,
    )
