"""From a series, a graph and options to a Fit, for every model."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netsim import _checks, _memory, limits
from netsim.errors import ConvergenceWarning, InputError, warn
from netsim.estimation.constraints import Constraints
from netsim.estimation.design import Design, build_design, lag_terms
from netsim.estimation.estimators import estimate
from netsim.estimation.losses import Loss
from netsim.estimation.neighbours import stage_operator
from netsim.estimation.solver import Solution
from netsim.graphs.panel import Panel, align_series
from netsim.graphs.stages import WEIGHTS
from netsim.labelled.covariates import align_covariates
from netsim.labelled.labels import locate
from netsim.models.coefficients import is_list
from netsim.models.counts import check_counts
from netsim.models.criteria import Criteria
from netsim.models.fit import Fit
from netsim.models.nonlinear import FORMS
from netsim.models.profile import fit_nonlinear
from netsim.models.stationarity import check_signs

if TYPE_CHECKING:
    from netsim.models.base import Model

COVARIANCES = ("robust", "classical")
_SHAPE_FIELDS = ("link", "response", "softness")
_OWNERS = {
    "stages": "GNAR, GNARI and NGNAR",
    "link": "PNAR",
    **dict.fromkeys(("response", "softness"), "NGNAR"),
    **dict.fromkeys(("nonlinear", "delay", "grid"), "PNAR and NAR"),
}


class Estimator(NamedTuple):
    """One way to fit a model."""

    title: str
    loss: type[Loss]
    criteria: Callable[[Fit], Criteria]
    solve: Callable[[Design, Loss, Constraints], Solution] = estimate
    small_sample: bool = False
    """Whether σ² has the divisor n - k, and classical tests use Student's law."""


@dataclasses.dataclass(frozen=True)
class Options:
    """The checked options of `Model.fit`."""

    model: type["Model"]
    stages: tuple[int, ...]
    covariates: Any
    weights: str | None
    method: str
    cov: str
    per_node: tuple[str, ...]
    stationary: bool
    nonlinear: str | None
    delay: int
    grid: Any
    fields: Mapping[str, Any]
    """Fields of the model that the caller chose: its link or response."""
    first: int = 0
    """Keep only the rows that this many lags would, so that fits can be compared."""

    @classmethod
    def of(cls, model: type["Model"], given: Mapping[str, Any]) -> "Options":
        """Check keywords, where None stands for the default."""
        own = [name for name in _SHAPE_FIELDS if name in model.__dataclass_fields__]
        known = ["lags", "covariates", "weights", "method", "cov", "per_node", "stationary", *own]
        known += ["stages"] if model._staged else ["nonlinear", "delay", "grid"]
        given = {name: value for name, value in given.items() if value is not None}
        for name in given.keys() - known:
            hint = f": it is for {_OWNERS[name]}" if name in _OWNERS else _checks.hint(name, known)
            raise InputError(f"a fit of {model.__name__} has no option {name!r}{hint}")
        stages = _stages(given.get("lags"), given.get("stages"))
        form, weights = given.get("nonlinear"), given.get("weights")
        methods = list(model._estimators)
        if form is None and (stray := given.keys() & {"delay", "grid"}):
            raise InputError(f"{stray.pop()} belongs to a nonlinear fit: give nonlinear= too")
        if not all(np.isscalar(given[name]) for name in given.keys() & own):
            raise InputError(f"{' and '.join(own)} take one value")
        options = cls(
            model=model,
            stages=stages,
            covariates=given.get("covariates"),
            weights=None if weights is None else _checks.choice("weights", weights, WEIGHTS),
            method=_checks.choice("method", given.get("method", methods[0]), methods),
            cov=_checks.choice("cov", given.get("cov", model._default_cov), COVARIANCES),
            per_node=_per_node(given.get("per_node", False), model),
            stationary=_checks.flag("stationary", given.get("stationary", True)),
            nonlinear=None if form is None else _checks.choice("nonlinear", form, FORMS),
            delay=_checks.integer("delay", given.get("delay", 1), 1, len(stages)),
            grid=given.get("grid"),
            fields={name: given[name] for name in own if name in given},
        )
        if options.shell._logged and form is not None:
            raise InputError("nonlinear forms are not defined for link='log'")
        if options.per_node and form is not None:
            raise InputError("a nonlinear form cannot be fitted with per_node coefficients")
        return options

    @property
    def shell(self) -> "Model":
        """A model of the fitted kind, which knows its response and which signs it allows."""
        return _shell(self.model, **self.fields)  # type: ignore[arg-type]  # a class is hashable

    @property
    def shape(self) -> dict[str, Any]:
        """The choices, besides the order, that make the model what it is."""
        chosen = {**self.fields, "nonlinear": self.nonlinear, "weights": self.weights}
        chosen["delay"] = self.delay if self.delay > 1 else None
        return {name: value for name, value in chosen.items() if value is not None}

    @property
    def estimator(self) -> Estimator:
        """The estimator that ``method`` names."""
        return self.model._estimators[self.method]

    @property
    def loss(self) -> Loss:
        """What the estimator maximises, or starts from."""
        return self.estimator.loss(self.shell._response)

    def on(self, panel: Panel) -> "Options":
        """These options with covariates as arrays in the panel's order.

        A covariate may be missing where no row of the regression needs it.
        """
        if self.covariates is None:
            return dataclasses.replace(self, covariates={})
        values, times, graph = panel
        needed = ~np.isnan(values)
        for lag in range(1, len(self.stages) + 1):
            needed[lag:] &= ~np.isnan(values[:-lag])
        needed[: len(self.stages)] = False
        aligned = align_covariates(self.covariates, graph.labels, times, needed=needed)
        return dataclasses.replace(self, covariates=aligned)

    def constraints(self, design: Design) -> Constraints:
        """Where this model's parameters may lie."""
        constraints, lagged = Constraints.free(design.size), design.has_role("ar", "network")
        if self.shell._non_negative:
            constraints.lower[~design.has_role("nonlinear")] = 0
            constraints.upper[lagged] = self.model._largest_lag
        if self.stationary and self.model.counts:
            lags = design.places[[column.lag > 0 for column in design.columns]]
            return constraints._replace(groups=lags.T if "ar" in self.per_node else lags.T[:1])
        return constraints


def fit_model(options: Options, series: Any, graph: Any) -> Fit:
    """See `Model.fit`."""
    panel = align_series(series, graph)
    fit = fit_aligned(options.on(panel), panel)
    if not fit.converged:
        warn(f"the {options.model.__name__} fit did not converge", ConvergenceWarning)
    return fit


def fit_aligned(options: Options, panel: Panel) -> Fit:
    """Fit, without a warning, when the covariates are arrays in the panel's order."""
    design = design_for(options, panel)
    if options.nonlinear is not None:
        return fit_nonlinear(options, panel, design)
    constraints = options.constraints(design)
    solution = options.estimator.solve(design, options.loss, constraints)
    return Fit(options, panel, design, constraints, solution)


def refit(fit: Fit, series: Any) -> Fit:
    """See `Fit.refit`."""
    panel = align_series(series, fit.graph)
    if isinstance(series, np.ndarray) and len(panel.times) == len(fit._times):
        panel = panel._replace(times=fit._times)
    order = locate(panel.graph.labels, fit.graph.labels, "the fit") if fit._covariates else None
    covariates = {n: z[:, order] if z.shape[1] > 1 else z for n, z in fit._covariates.items()}
    return fit_model(dataclasses.replace(fit._options, covariates=covariates), panel, panel.graph)


def design_for(options: Options, panel: Panel) -> Design:
    """The linear regressors of a fit, once the data are known to suit the model."""
    values, times, graph = panel
    _memory.require(2 * values.nbytes, "a fit to this series")
    if not values.size or np.isnan(low := np.fmin.reduce(values, axis=None)):
        raise InputError("the series holds no values")
    if options.model.counts and (low < 0 or values.dtype.kind == "f"):
        check_counts(values, times, graph.labels)
    if low == np.fmax.reduce(values, axis=None):
        raise InputError(f"no coefficient can be estimated from a series that is always {low:g}")
    check_signs(options.shell, options.covariates)
    operator = stage_operator(graph, max(options.stages), options.weights)
    for stage in np.flatnonzero(np.diff(operator.starts[:: graph.n_nodes]) == 0)[:1]:
        cause = f"no two nodes are more than {stage} edges apart" if stage else "there are no edges"
        raise InputError(f"cannot estimate the network effect at stage {stage + 1}: {cause}")
    design = build_design(
        np.array(values, float, order="C"),  # a copy, since the caller may change the original
        graph.labels,
        operator,
        lag_terms(options.stages, options.model._staged),
        intercept=options.model._fits_intercept,
        covariates=options.covariates,
        per_node=options.per_node,
        logged=options.shell._logged,
        first=options.first,
    )
    kept = True if design.kept is None else design.kept
    if options.model.counts and not design.response.max(where=kept, initial=0):
        raise InputError("no coefficient can be estimated: every count after the first lags is 0")
    return design


@lru_cache(maxsize=64)
def _shell(model: type["Model"], **fields: Any) -> "Model":
    return model(intercept=1.0, ar=0.0, network=0.0, **fields)


def _stages(lags: Any, stages: Any) -> tuple[int, ...]:
    if stages is None:
        return (1,) * _checks.integer("lags", 1 if lags is None else lags, 1, limits.LAGS)
    listed = stages if is_list(stages) else [stages] * len(_stages(lags, None))
    _checks.integer("the number of lags in stages", len(listed), 1, limits.LAGS)
    if lags is not None and lags != len(listed):
        raise InputError(f"stages lists {len(listed)} lags, but lags is {lags}")
    return tuple(_checks.integer("stages", depth, 0, limits.STAGES) for depth in listed)


def _per_node(value: Any, model: type["Model"]) -> tuple[str, ...]:
    roles = ("ar", "intercept") if model._fits_intercept else ("ar",)
    if isinstance(value, str):
        return (_checks.choice("per_node", value, roles),)
    return roles if _checks.flag("per_node", value) else ()
