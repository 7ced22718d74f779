"""The fit behind an analysis: by default, of the model that generated the data, made linear."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from netsim import _checks, limits
from netsim._checks import Check, at_least, each, one_of, whole
from netsim._types import Cov, Link, Numbers, PerNode, ResponseName, Weights
from netsim._value import Value
from netsim.errors import InputError
from netsim.estimation.rows import Inputs
from netsim.graphs.panel import Panel
from netsim.lab.analyses.base import Analysis
from netsim.lab.replicate.cell import Cell, Sample
from netsim.lab.settings.kinds import COPULAS, FIELDS, FITTED
from netsim.lab.settings.spec import check_keys, field_names
from netsim.models.autoregression import LAGS, OPTIONS, STAGES
from netsim.models.base import Model, process_of
from netsim.models.fit import fit_panel
from netsim.models.recipe import Recipe, fit_options


class NotConverged(InputError):
    """A fit stopped short of an optimum, so nothing that follows from it counts."""

    _recorded: dict[str, float]

    def __init__(self, **recorded: float) -> None:
        super().__init__("the fit did not converge")
        self._recorded = recorded


def _model(name: str, value: Any) -> str:
    named = getattr(value, "kind", value) if isinstance(value, type) else value
    return _checks.choice(name, named, FITTED)


def _name(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be given by name, not as {value!r}")
    return value


def _copula(name: str, value: Any) -> Any:
    if type(value) not in COPULAS.values():
        raise InputError(f"{name} must be a copula, not {value!r}")
    return value


def _grid_size(name: str, value: Any) -> Any:
    check = one_of(["all"]) if isinstance(value, str) else whole(1, lambda: limits.GRID_POINTS)
    return check(name, value)


GRID: dict[str, Check] = {"delay": LAGS, "grid": each(_checks.number, _grid_size)}
NOISE: dict[str, Check] = {"copula": _copula, "dispersion": at_least(0)}
FITTING: dict[str, Check] = {
    **{name: option.check for name, option in OPTIONS.items()},
    "model": _model,
    "stages": each(STAGES),
    "order": STAGES,
    "softness": _checks.number,
    "covariates": each(_name),
}
DRAWS: dict[str, Check] = {"draws": whole(1, lambda: limits.DRAWS)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitting(Analysis):
    """An analysis that fits a model. Its fields are described under `Fit`."""

    model: str | type[Value] | None = None
    lags: int | Sequence[int] | None = None
    stages: int | Sequence[Numbers] | None = None
    order: int | None = None
    link: Link | None = None
    response: ResponseName | None = None
    softness: float | None = None
    weights: Weights | None = None
    covariates: Sequence[str] | None = None
    cov: Cov | None = None
    per_node: PerNode | None = None
    stationary: bool | None = None

    _checked: ClassVar[dict[str, Check]] = FITTING

    def _covariates(self) -> Iterable[str]:
        return self.covariates or ()

    def _own_options(self) -> dict[str, Any]:
        """Keywords of ``fit`` that a subclass adds."""
        return {}

    def _fit_options(self, cell: Cell) -> tuple[Any, dict[str, Any]]:
        """The class to fit and the keywords of its ``fit``, with covariates by name."""
        if self.model is None and cell.model.kind not in FITTED:
            raise InputError(f"say which model to fit, with model = one of {', '.join(FITTED)}")
        cls = FITTED[str(self.model or cell.model.kind)]
        if (cls.kind in FIELDS) != (cell.steps is None):
            data = "one value for each node" if cell.steps is None else "a series"
            raise InputError(f"{cls.__name__} cannot be fitted to {data}")
        given = self._given(*field_names(Fitting)) | self._own_options()
        given.pop("model", None)
        if cls.kind in FIELDS:
            check_keys(given, ("order", "weights"), f"a fit of {cls.__name__}")
        options = _inherited(cell, cls, given) | given
        return cls, {name: value for name, value in options.items() if value is not None}

    def _fitter(self, cell: Cell) -> Callable[..., Any]:
        """``fit(sample, steps=None)``, of the first ``steps`` rows, shared between analyses."""
        cls, keywords = self._fit_options(cell)
        if cls.kind in FIELDS:
            key = repr((cls, sorted(keywords.items())))
            return lambda s: s.shared(key, lambda: cls.fit(s.data, s.graph, **keywords))
        names = keywords.pop("covariates", ())
        recipe, times = Recipe.of(cls, keywords, names), pd.RangeIndex(cell.steps)
        key = repr(recipe)

        def compute(sample: Sample, steps: int | None) -> Any:
            panel = Panel(sample.data[:steps], times[:steps] if steps else times, sample.graph)
            inputs = Inputs.at(sample.graph, panel.times, sample.covariates(names, slice(steps)))
            return fit_panel(recipe, panel, inputs)

        return lambda s, steps=None: s.shared((key, steps), lambda: compute(s, steps))


def fitter(analysis: Fitting, cell: Cell) -> Callable[..., Any]:
    """The fit of another analysis."""
    return analysis._fitter(cell)  # noqa: SLF001


def _inherited(cell: Cell, cls: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords that make a fit of ``cls`` follow the generating model."""
    source = cell.model
    if not isinstance(source, Model):
        return {name: getattr(source, name, None) for name in ("weights", "order")}
    found: dict[str, Any] = {
        "weights": getattr(source, "weights", None),
        "covariates": cell.effects or None,
    }
    if not given.keys() & {"lags", "stages"}:
        found |= (
            {"stages": source.stages} if "stages" in fit_options(cls) else {"lags": source.lags}
        )
    if source.kind == cls.kind and not given.keys() & {"link", "response"}:
        found |= {name: getattr(source, name, None) for name in ("link", "response", "softness")}
    roles = {term.role for term in process_of(source).mean.terms if term.per_node}
    if roles := roles & {term.role for term in Recipe.of(cls, {}).mean.terms}:
        found["per_node"] = roles.pop() if len(roles) == 1 else True
    return found


def converged(fit: Any, **recorded: float) -> Any:
    """The fit, if it converged. If not, only ``recorded`` is stored for the replicate."""
    if not fit.converged:
        raise NotConverged(**recorded)
    return fit
