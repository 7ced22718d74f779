"""The models whose coefficients go by lag and stage: their fields, and the options of their fits.

X_r is the weighted mean over the nodes r edges from i, along the edges that i listens to. Series
have the axes (time, node). A model's own file states its response, family and estimators.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self, cast, get_args

import numpy as np
import pandas as pd

from netsim import _checks, limits
from netsim._checks import numbers, one_of
from netsim._types import (
    Coefficient,
    Cov,
    Covariates,
    FormName,
    GraphLike,
    Grid,
    Link,
    Numbers,
    PerNode,
    ResponseName,
    SeriesLike,
    Weights,
)
from netsim.errors import InputError
from netsim.estimation.estimate import Estimate, Estimator
from netsim.estimation.mean import Family
from netsim.estimation.terms import Term, lag_terms
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.graphs.stages import WEIGHTS
from netsim.models.base import Option
from netsim.models.coefficients import coefficient, tidy_lags
from netsim.models.fit import Fit, Fittable
from netsim.models.means.forms import FORMS, Nonlinear
from netsim.models.means.gated import gated
from netsim.models.means.linear import Linear
from netsim.models.means.profile import profile
from netsim.models.means.stationarity import LagMatrices
from netsim.models.simulation import Process

LAGS, STAGES = _checks.whole(1, lambda: limits.LAGS), _checks.whole(0, lambda: limits.STAGES)


def _per_node(name: str, value: Any) -> PerNode:
    return (one_of(("ar", "intercept")) if isinstance(value, str) else _checks.flag)(name, value)


OPTIONS = {
    "lags": Option(LAGS),
    "weights": Option(one_of(WEIGHTS), shown=True),
    "cov": Option(one_of(get_args(Cov)), "robust"),
    "per_node": Option(_per_node, False),
    "stationary": Option(_checks.flag, True),
}
STAGED = OPTIONS | {"stages": Option(_checks.each(STAGES, STAGES))}
NONLINEAR = {
    "nonlinear": Option(one_of(FORMS), shown=True),
    "delay": Option(LAGS, shown=True),
    "grid": Option(lambda _, grid: grid),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Autoregression(Fittable):
    """A network autoregression with known coefficients."""

    intercept: Coefficient
    network: float | Sequence[Numbers]
    ar: Coefficient | Sequence[Coefficient]
    effects: Mapping[str, float] | None = None
    weights: Weights | None = None

    _fits_intercept: ClassVar[bool] = True
    _elsewhere: ClassVar = {
        "stages": "GNAR, GNARI and NGNAR",
        "link": "PNAR",
        **dict.fromkeys(("response", "softness"), "NGNAR"),
        **dict.fromkeys(NONLINEAR, "PNAR and NAR"),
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
        self._check_signs(self._process)

    @classmethod
    def fit(
        cls,
        series: SeriesLike,
        graph: GraphLike,
        lags: int | None = None,
        *,
        stages: int | Sequence[int] | None = None,
        covariates: Covariates | None = None,
        weights: Weights | None = None,
        method: str | None = None,
        cov: Cov | None = None,
        per_node: PerNode = False,
        stationary: bool = True,
        nonlinear: FormName | None = None,
        delay: int | None = None,
        grid: Grid | None = None,
        link: Link | None = None,
        response: ResponseName | None = None,
        softness: float | None = None,
        **unknown: object,
    ) -> Fit:
        """Estimate the model from a series on a graph.

        Parameters
        ----------
        series : DataArray, DataFrame or array
            With the axes (time, node). NaN is missing: such neighbours are left out of the means,
            and rows that lack their value or an own lag are dropped.
        graph : Graph
        lags : int, default 1
            The number of lags, each with one stage.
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
        per_node : bool, "ar" or "intercept", default False
            Whether each node has its own ``ar`` coefficients, its own intercept, or both.
        stationary : bool, default True
            For counts, keep the absolute lag coefficients' sum at most 1. NAR and GNAR are never
            constrained; their summary says when the estimate is not stationary.
        nonlinear : {None, "drift", "smooth", "threshold"}
            For PNAR and NAR, a form to estimate.
        delay : int, default 1
            The lag of the neighbour mean that drives the form.
        grid : int, values or "all", optional
            Where to search for the form's γ, as in `netsim.linearity_test`. One value fixes γ.
        link, response, softness
            As the fields of PNAR and NGNAR.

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
        known |= {Term("covariate", label=name): v for name, v in (self.effects or {}).items()}
        terms = tuple(t._replace(per_node=isinstance(v, pd.Series)) for t, v in known.items())
        mean, values = self._linear(terms, vars(self)), tuple(known.values())
        if (form := getattr(self, "nonlinear", None)) is not None:
            if not isinstance(form, Nonlinear):
                raise InputError(
                    f"nonlinear must be an InterceptDrift, SmoothTransition or Threshold, "
                    f"not {form!r}"
                )
            mean = gated(mean, type(form), _checks.integer("delay", form.delay, 1, len(stages)))
            form._check(len(stages))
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
        if not isinstance(stages, tuple):
            stages = (1 if stages is None else stages,) * (lags or 1)
        if (lags or len(stages)) != LAGS("the number of lags in stages", len(stages)):
            raise InputError(f"stages lists {len(stages)} lags, but lags is {lags}")
        if form is None and (stray := [n for n in NONLINEAR if options.get(n) is not None]):
            raise InputError(f"{stray[0]} belongs to a nonlinear fit: give nonlinear= too")
        if options["per_node"] and form is not None:
            raise InputError("a nonlinear form cannot be fitted with per_node coefficients")
        if options["per_node"] == "intercept" and not cls._fits_intercept:
            raise InputError(
                f"per_node must be one of 'ar' or true: {cls.__name__} has no intercept"
            )
        if _checks.integer("delay", options.get("delay") or 1, 1, len(stages)) == 1 and form:
            options["delay"] = None
        cls._linear((), options)  # which checks the response
        return options | {"lags": len(stages)} | ({"stages": stages} if "stages" in options else {})

    @classmethod
    def _to_fit(cls, options: Mapping[str, Any], covariates: tuple[str, ...]) -> Linear:
        stages, per_node = options.get("stages", (1,) * options["lags"]), options["per_node"]
        terms = [Term("intercept")] * cls._fits_intercept + lag_terms(stages, "stages" in options)
        if taken := {"gamma", *(term.name for term in terms)}.intersection(covariates):
            raise InputError(
                f"a covariate cannot be called {taken.pop()!r}: a coefficient has that name"
            )
        own = ("ar", "intercept") if per_node is True else (per_node,)
        terms = [term._replace(per_node=term.role in own) for term in terms]
        mean = cls._linear(
            (*terms, *(Term("covariate", label=name) for name in covariates)), options
        )
        if (form := options.get("nonlinear")) is None:
            return mean
        grid = options["grid"]
        varies = grid != 1 if np.isscalar(grid) or grid is None else len(set(np.ravel(grid))) > 1
        return gated(mean, FORMS[form], options["delay"] or 1, bool(varies))

    @classmethod
    def _estimator(cls, options: Mapping[str, Any]) -> Estimator:
        estimator = super()._estimator(options)
        if options.get("nonlinear") is None:
            return estimator
        return estimator._replace(solve=partial(profile, grid=options["grid"], counts=cls.counts))

    @classmethod
    def _estimated(
        cls, options: Mapping[str, Any], coefficients: list[Coefficient], estimate: Estimate
    ) -> Self:
        mean = cast(Linear, estimate.regression.mean)
        found = partial(mean.of_role, coefficients)
        pairs = list(zip(mean.terms, coefficients, strict=True))
        fields = {n: options[n] for n in cls.__dataclass_fields__ if options.get(n) is not None}
        fields |= {term.name: value for term, value in pairs if term.role == "intercept"}
        if "nonlinear" in fields:
            # β + α ≥ 0 holds only up to rounding.
            floors = {t.name: -v if mean.non_negative else -np.inf for t, v in pairs}
            alphas = [max(v, floors[str(t.label)]) for t, v in pairs if t.role == "alpha"]
            form: Any = {"gamma": coefficients[-1], "delay": options["delay"] or 1}
            form |= {"alpha": alphas} if alphas else {}
            fields["nonlinear"] = FORMS[options["nonlinear"]](**form)
        lags = range(1, len(mean.stages) + 1)
        network = [[v for t, v in pairs if (t.role, t.lag) == ("network", lag)] for lag in lags]
        effects = dict(zip(mean.covariates, found("covariate"), strict=False))
        return cls(
            ar=found("ar"),
            network=network,
            effects=effects,
            **fields,
            **cls._noise(options, estimate),
        )

    @classmethod
    def _linear(cls, terms: tuple[Term, ...], settings: Mapping[str, Any], **shape: Any) -> Linear:
        """The mean for a model's fields, or for a fit's options. Subclasses add its ``shape``."""
        identity = shape.get("response", Linear.response).name == "identity"
        return Linear(
            terms=terms,
            weights=settings["weights"],
            non_negative=cls.counts and identity,
            stationary=cls.counts and settings.get("stationary", False),
            **shape,
        )

    def _family(self, stages: tuple[int, ...]) -> Family:
        raise NotImplementedError

    @classmethod
    def _noise(cls, options: Mapping[str, Any], estimate: Estimate) -> dict[str, Any]:
        """The fields of the family that a fit estimates."""
        return {}
