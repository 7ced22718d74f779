"""The models whose coefficients go by lag and stage: their fields, and the options of their fits.

X_r is the weighted mean over the nodes r edges from i, along the edges that i listens to. Series
have the axes (time, node). A model's own file states its response, family and estimators.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self, cast

import numpy as np
import pandas as pd

from netsim import _checks
from netsim._checks import numbers
from netsim._types import (
    Coefficient,
    Cov,
    Covariates,
    Fed,
    FormName,
    GraphLike,
    Grid,
    Link,
    Missing,
    Numbers,
    PerNode,
    ResponseName,
    SeriesLike,
    Weights,
)
from netsim.errors import InputError
from netsim.estimation.estimate import Estimate, Estimator
from netsim.estimation.mean import Family
from netsim.estimation.terms import Term, lag_terms, season_terms
from netsim.graphs.changing import ChangingGraph
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.stages import WEIGHTS
from netsim.models.coefficients import coefficient, tidy_lags
from netsim.models.fit import Fit, Fittable
from netsim.models.means.feedback import NETWORK, OWN, Feedback
from netsim.models.means.forms import FORMS, checked_form
from netsim.models.means.gated import gated
from netsim.models.means.linear import Linear
from netsim.models.means.profile import profile
from netsim.models.means.starts import climb_from_linear
from netsim.models.means.stationarity import LagMatrices
from netsim.models.options import LAGS, NONLINEAR, SEASONAL, STAGES
from netsim.models.simulation import Process


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Autoregression(Fittable):
    """A network autoregression with known coefficients."""

    intercept: Coefficient
    network: float | Sequence[Numbers]
    ar: Coefficient | Sequence[Coefficient]
    effects: Mapping[str, float] | None = None
    weights: Weights | None = None
    season: Mapping[str, float] | None = None
    period: float | None = None
    trend: float | None = None
    offset: str | None = None

    _fits_intercept: ClassVar[bool] = True
    _elsewhere: ClassVar = {
        "stages": "GNAR, GNARI and NGNAR",
        **dict.fromkeys(("link", "feedback"), "PNAR"),
        **dict.fromkeys(("response", "softness"), "NGNAR"),
        **dict.fromkeys(NONLINEAR, "PNAR, NAR, GNAR and NGNAR"),
    }

    def __post_init__(self) -> None:
        ar, network = tidy_lags(self.ar, self.network, "stages" in self._options)
        if not isinstance(self.effects, Mapping | pd.Series | None):
            raise InputError("effects must map each covariate's name to its coefficient")
        effects = {} if self.effects is None else self.effects
        self._set(
            intercept=coefficient("intercept", self.intercept),
            ar=ar,
            network=network,
            effects={str(k): _checks.number(f"the effect of {k}", v) for k, v in effects.items()}
            or None,
        )
        if self.weights is not None:
            _checks.choice("weights", self.weights, WEIGHTS)
        for name in ("period", "offset"):
            if (value := getattr(self, name)) is not None:
                self._set(**{name: SEASONAL[name].check(name, value)})
        if self.trend is not None:
            self._set(trend=_checks.number("trend", self.trend))
        self._set(season=_tidy_season(self.season))
        self._process.mean.check_period()
        self._check_signs(self._process)

    @classmethod
    def fit(
        cls,
        series: SeriesLike,
        graph: GraphLike,
        lags: int | Sequence[int] | None = None,
        *,
        stages: int | Sequence[int] | None = None,
        covariates: Covariates | None = None,
        weights: Weights | None = None,
        method: str | None = None,
        cov: Cov | None = None,
        adjust: bool | None = None,
        missing: Missing | None = None,
        per_node: PerNode = False,
        stationary: bool = True,
        nonlinear: FormName | None = None,
        delay: int | None = None,
        grid: Grid | None = None,
        link: Link | None = None,
        response: ResponseName | None = None,
        softness: float | None = None,
        season: int | None = None,
        period: float | None = None,
        trend: bool | None = None,
        offset: str | None = None,
        feedback: Fed | None = None,
        threads: int = 1,
        **unknown: object,
    ) -> Fit:
        """Estimate the model from a series on a graph.

        Parameters
        ----------
        series : DataArray, DataFrame or array
            With the axes (time, node). NaN is missing.
        graph : Graph
        lags : int or list of int, default 1
            The number of lags, or the lags themselves, as in ``[1, 7]``. Each has one stage.
        stages : list of int, optional
            For GNAR, GNARI and NGNAR, the number of stages at each lag.
        covariates : DataFrame or mapping, optional
            Named values by node, by time or both. The value at time t enters the mean at t.
        weights : {None, "equal", "distance", "great_circle", "population"}
            See `netsim.graphs.stage_weights`.
        method : str, optional
            The estimator. Each model lists its own.
        cov : {"robust", "classical"}
            Sandwich errors clustered by time (the default, but for GNAR), or model-based ones.
        adjust : bool, default True
            Whether intervals and p-values allow for a short series, by a jackknife over times.
        missing : {"fill", "rescale", "drop"}
            Fill a missing lag with what the fit expects (the default, but for GNAR); average the
            observed neighbours, which biases the network effect; or drop each row that lacks one.
        per_node : bool, "ar" or "intercept", default False
            Whether each node has its own ``ar`` coefficients, its own intercept, or both.
        stationary : bool, default True
            For counts, keep the absolute lag coefficients' sum at most 1. NAR and GNAR are never
            constrained; their summary says when the estimate is not stationary.
        nonlinear : {None, "drift", "smooth", "threshold"}
            A form to estimate, for any model but GNARI that has the identity link or response.
        delay : int, default 1
            The lag of the neighbour mean that drives the form.
        grid : int, values or "all", optional
            Where to search for the form's γ, as in `netsim.linearity_test`. One value fixes γ.
        link, response, softness
            As the fields of PNAR and NGNAR.
        season, period, trend
            Where coefficients may have any sign: a number of harmonics, the steps in their cycle
            (by default those in a year, if the times are dates), and whether to fit a trend.
        offset : str, optional
            Under the log link, the covariate that multiplies the mean, such as the population.
        feedback : bool or "network", default False
            For PNAR, whether the mean follows its own last value, or its neighbours' too.
        threads : int
            For the passes over a series of millions of cells. No number depends on it.

        Returns
        -------
        Fit
        """
        given = {n: v for n, v in locals().items() if n not in ("cls", "unknown", "__class__")}
        return super().fit(**given, **unknown)

    def spectral_radius(self, graph: GraphLike) -> float:
        """The largest modulus among the eigenvalues of the linear part's companion matrix.

        A model whose mean is linear is stationary exactly when this is below 1.
        """
        return self._lag_matrices(as_graph(graph)).spectral_radius()

    def stationary_mean(self, graph: GraphLike, covariates: Covariates | None = None) -> pd.Series:
        """(I - Σ_j A_j)⁻¹ (intercept + effects), where A_j holds the coefficients of lag j.

        It is known only for a stationary model whose mean is linear, with covariates by node.
        """
        graph, mean = as_graph(graph), cast(Linear, self._process.mean)
        if not mean.is_linear(coefficients := self._process.on(graph)):
            raise InputError("the stationary mean is known only for a linear mean: simulate it")
        if isinstance(graph, ChangingGraph) or self.season or self.trend:
            raise InputError(
                "with a season, a trend or a changing graph the mean varies: simulate it"
            )
        if not self.is_stationary(graph):
            raise InputError("the model is not stationary on this graph, so it has no such mean")
        mean.check(inputs := self._process.inputs(graph, 0, covariates))
        level = self._lag_matrices(graph).fixed_point(mean.offsets(coefficients, inputs)[0])
        return pd.Series(level, graph.labels, name="mean")

    def _lag_matrices(self, graph: Graph) -> LagMatrices:
        return cast(Linear, self._process.mean).lags(self._process.on(graph), graph)

    @cached_property
    def _process(self) -> Process:
        own, network = (v if isinstance(v, tuple) else (v,) for v in (self.ar, self.network))
        by_lag = [numbers("network", lag) for lag in network]
        stages = tuple(map(len, by_lag))
        LAGS("the number of lags", len(stages))
        STAGES("the number of stages", max(stages))
        has_intercept = self._fits_intercept or np.any(self.intercept)
        known = {Term("intercept"): self.intercept} if has_intercept else {}
        for term in lag_terms(stages, "stages" in self._options):
            known[term] = by_lag[term.lag - 1][term.stage - 1] if term.stage else own[term.lag - 1]
        known |= {} if self.trend is None else {Term("trend"): self.trend}
        known |= {Term("season", label=wave): v for wave, v in (self.season or {}).items()}
        known |= {Term("covariate", label=name): v for name, v in (self.effects or {}).items()}
        fed = {NETWORK: "feedback_network", OWN: "feedback"}
        known |= {term: v for term, name in fed.items() if (v := getattr(self, name, 0))}
        terms = tuple(t._replace(per_node=isinstance(v, pd.Series)) for t, v in known.items())
        mean, values = self._linear(terms, vars(self)), tuple(known.values())
        if (form := getattr(self, "nonlinear", None)) is not None:
            mean = gated(mean, type(checked_form(form, len(stages))), form.delay)
            if len(form._alphas) != len(
                named := [t.label for t in mean.terms if t.role == "alpha"]
            ):
                raise InputError(
                    f"alpha needs {len(named)} values, not {len(form._alphas)}: one for each of "
                    f"{_checks.listing(named, 9)}"
                )
            values += (*form._alphas, form.gamma)
        return Process(mean, values, self._family(stages))

    def _check_signs(self, process: Process) -> None:
        """Refuse coefficients that could make the mean of a count negative."""
        least = {
            t.name: np.min(v) for t, v in zip(process.mean.terms, process.coefficients, strict=True)
        }
        for term in process.mean.terms if process.mean.non_negative else ():
            if term.role == "alpha" and least[term.name] + least[str(term.label)] < 0:
                raise InputError("a coefficient plus its alpha is negative, so the mean could be")
            if term.role not in ("alpha", "gamma") and least[term.name] < 0:
                raise InputError(
                    f"{term.label or term.role} is negative, so the mean of a count could be: "
                    "use PNAR with link='log', or NGNAR with softplus"
                )

    @classmethod
    def _tidied(cls, options: dict[str, Any]) -> dict[str, Any]:
        lags, stages, form = options["lags"], options.get("stages"), options.get("nonlinear")
        count = len(lags) if isinstance(lags, tuple) else lags
        if not isinstance(stages, tuple):
            stages = (1 if stages is None else stages,) * (count or 1)
        if (count or len(stages)) != LAGS("the number of lags in stages", len(stages)):
            raise InputError(f"stages lists {len(stages)} lags, but lags is {lags}")
        longest = lags[-1] if isinstance(lags, tuple) else len(stages)
        if options.get("feedback") and form is not None:
            raise InputError("a nonlinear form cannot be fitted with feedback")
        if form is None and (stray := [n for n in NONLINEAR if options.get(n) is not None]):
            raise InputError(f"{stray[0]} belongs to a nonlinear fit: give nonlinear= too")
        if options["per_node"] and form is not None:
            raise InputError("a nonlinear form cannot be fitted with per_node coefficients")
        if options["per_node"] == "intercept" and not cls._fits_intercept:
            raise InputError(
                f"per_node must be one of 'ar' or true: {cls.__name__} has no intercept"
            )
        if _checks.integer("delay", options.get("delay") or 1, 1, longest) == 1 and form:
            options["delay"] = None
        return (
            options
            | {"lags": lags or longest}
            | ({"stages": stages} if "stages" in options else {})
        )

    @classmethod
    def _to_fit(cls, options: Mapping[str, Any], covariates: tuple[str, ...]) -> Linear:
        lags = (
            options["lags"] if isinstance(options["lags"], tuple) else range(1, options["lags"] + 1)
        )
        stages = options.get("stages", (1,) * len(lags))
        lagged = [t._replace(lag=lags[t.lag - 1]) for t in lag_terms(stages, "stages" in options)]
        own = ("ar", "intercept") if options["per_node"] is True else (options["per_node"],)
        terms = [
            t._replace(per_node=t.role in own)
            for t in [Term("intercept")] * cls._fits_intercept + lagged
        ]
        terms += season_terms(options["season"], options["trend"])
        fed = {"network": [NETWORK, OWN], True: [OWN], False: []}[options.get("feedback", False)]
        if taken := {"gamma", *(term.name for term in terms + fed)}.intersection(covariates):
            raise InputError(
                f"a covariate cannot be called {taken.pop()!r}: a coefficient has that name"
            )
        terms += [Term("covariate", label=name) for name in covariates if name != options["offset"]]
        mean = cls._linear((*terms, *fed), options)
        if (form := options.get("nonlinear")) is None:
            return mean
        grid = options["grid"]
        varies = grid != 1 if np.isscalar(grid) or grid is None else len(set(np.ravel(grid))) > 1
        return gated(mean, FORMS[form], options["delay"] or 1, bool(varies))

    @classmethod
    def _estimator(cls, options: Mapping[str, Any]) -> Estimator:
        estimator = super()._estimator(options)
        if options.get("feedback") or options["offset"] is not None:
            return estimator._replace(solve=climb_from_linear)
        if options.get("nonlinear") is None:
            return estimator
        return estimator._replace(solve=partial(profile, grid=options["grid"], counts=cls.counts))

    @classmethod
    def _estimated(
        cls, options: Mapping[str, Any], coefficients: list[Coefficient], estimate: Estimate
    ) -> Self:
        mean = cast(Linear, estimate.regression.mean)
        pairs = list(zip(mean.terms, coefficients, strict=True))
        fields = {n: options[n] for n in cls.__dataclass_fields__ if options.get(n) is not None}
        fields |= {term.name: value for term, value in pairs if term.role == "intercept"}
        fields.pop("feedback", None)  # the option is a flag, and the field a coefficient
        if "nonlinear" in fields:
            # β + α ≥ 0 holds only up to rounding.
            floors = {t.name: -v if mean.non_negative else -np.inf for t, v in pairs}
            alphas = [max(v, floors[str(t.label)]) for t, v in pairs if t.role == "alpha"]
            form: Any = {"gamma": coefficients[-1], "delay": options["delay"] or 1}
            form |= {"alpha": alphas} if alphas else {}
            fields["nonlinear"] = FORMS[options["nonlinear"]](**form)
        own: list[Any] = [0.0] * len(mean.stages)
        network: list[list[Any]] = [[] for _ in mean.stages]
        for term, value in pairs:
            if term.role == "ar":
                own[term.lag - 1] = value
            elif term.role == "network":
                network[term.lag - 1].append(value)
            elif term.role == "feedback":
                fields["feedback_network" if term.stage else "feedback"] = value
        if "stages" not in options:
            network = [lag or [0.0] for lag in network]
        for role, name in (("covariate", "effects"), ("season", "season")):
            fields[name] = {term.label: value for term, value in pairs if term.role == role}
        fields["trend"] = next(iter(mean.of_role(coefficients, "trend")), None)
        return cls(ar=own, network=network, **fields, **cls._noise(options, estimate))

    def _fit_like(self) -> dict[str, Any]:
        mean, same = (
            self._process.mean,
            ("weights", "period", "offset", "link", "response", "softness"),
        )
        found = {name: getattr(self, name) for name in same if name in self._options}
        fed = [term for term in mean.terms if term.role == "feedback"]
        found["feedback"] = "network" if NETWORK in fed else bool(fed) or None
        return found | {"season": mean.harmonics, "trend": self.trend is not None}

    @classmethod
    def _linear(cls, terms: tuple[Term, ...], settings: Mapping[str, Any], **shape: Any) -> Linear:
        """The mean for a model's fields, or for a fit's options. Subclasses add its ``shape``."""
        response = shape.get("response", Linear.response).name
        non_negative = cls.counts and response == "identity"
        if non_negative and any(term.role in ("season", "trend") for term in terms):
            raise InputError(
                f"a season or trend could make the mean of this {cls.__name__} negative: use "
                "EndemicEpidemic, PNAR with link='log', or NGNAR with softplus"
            )
        if settings["offset"] is not None and response != "exp":
            raise InputError(
                "an offset needs a log link: use EndemicEpidemic, or PNAR with link='log'"
            )
        if settings.get("nonlinear") is not None and response != "identity":
            named = "link='log'" if shape.get("logged") else f"response={response!r}"
            raise InputError(f"nonlinear forms are not defined for {named}: use the identity")
        return (Feedback if any(term.role == "feedback" for term in terms) else Linear)(
            terms=terms,
            **{name: settings[name] for name in ("weights", "period", "offset")},
            non_negative=non_negative,
            stationary=cls.counts and settings.get("stationary", False),
            **shape,
        )

    def _family(self, stages: tuple[int, ...]) -> Family:
        raise NotImplementedError

    @classmethod
    def _noise(cls, options: Mapping[str, Any], estimate: Estimate) -> dict[str, Any]:
        """The fields of the family that a fit estimates."""
        return {}


def _tidy_season(season: Any) -> dict[str, float] | None:
    waves = isinstance(season, Mapping) and all(
        re.fullmatch(r"(sin|cos)[1-9]\d*", str(k)) for k in season
    )
    if season is not None and not waves:
        raise InputError(
            f"season must be coefficients, as in {{'sin1': 0.5, 'cos1': 0.2}}, not {season!r}"
        )
    return {wave: _checks.number(wave, value) for wave, value in (season or {}).items()} or None
