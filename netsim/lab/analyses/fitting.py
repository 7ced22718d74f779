"""The fit behind an analysis: by default, of the model that generated the data, made linear."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import pandas as pd

from netsim import _checks, limits
from netsim._checks import Check, at_least, each, one_of, whole
from netsim._types import (
    Cov,
    FamilyName,
    Fed,
    Link,
    Missing,
    Neighbours,
    Numbers,
    PerNode,
    ResponseName,
    Weights,
)
from netsim._value import Value
from netsim.errors import InputError
from netsim.estimation.rows import Inputs
from netsim.graphs.panel import Panel
from netsim.lab.analyses.base import Analysis
from netsim.lab.replicate.cell import Cell, Sample
from netsim.lab.settings.kinds import COPULAS, FIELDS, FITTED
from netsim.lab.settings.spec import check_keys, field_names
from netsim.models.base import Model, fit_like, process_of
from netsim.models.endemic_epidemic.model import EndemicEpidemic
from netsim.models.endemic_epidemic.rate import Rate, as_rate
from netsim.models.fit import fit_panel
from netsim.models.means.components import PARTS
from netsim.models.options import LAGS, OPTIONS, STAGES
from netsim.models.pnar import PNAR
from netsim.models.recipe import RELEASED_OPTIONS, SHARED_OPTIONS, Recipe, fit_options


class NotConverged(InputError):
    """A fit stopped short of an optimum, so nothing that follows from it counts."""

    _recorded: dict[str, float]

    def __init__(self, **recorded: float) -> None:
        super().__init__("the fit did not converge")
        self._recorded = recorded


def _model(name: str, value: Any) -> str:
    named = getattr(value, "kind", value) if isinstance(value, type) else value
    return _checks.choice(name, named, FITTED)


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
    **{name: SHARED_OPTIONS[name].check for name in RELEASED_OPTIONS},
    **{n: fit_options(EndemicEpidemic)[n].check for n in ("family", "neighbours", "power_law")},
    **dict.fromkeys(PARTS, lambda name, value: as_rate(name, value) or False),
    "feedback": fit_options(PNAR)["feedback"].check,
    "model": _model,
    "stages": each(STAGES),
    "order": STAGES,
    "softness": _checks.number,
    "covariates": each(_checks.text),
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
    adjust: bool | None = None
    missing: Missing | None = None
    per_node: PerNode | None = None
    stationary: bool | None = None
    season: int | None = None
    period: float | None = None
    trend: bool | None = None
    offset: str | None = None
    feedback: Fed | None = None
    endemic: Rate | Literal[False] | None = None
    ar: Rate | Literal[False] | None = None
    network: Rate | Literal[False] | None = None
    family: FamilyName | None = None
    neighbours: Neighbours | None = None
    power_law: int | None = None

    _checked: ClassVar[dict[str, Check]] = FITTING
    _takes_sar: ClassVar[bool] = False

    def _covariates(self) -> Iterable[str]:
        parts = [getattr(self, part) for part in PARTS]
        rates = [r for part in parts for r in (part if isinstance(part, tuple) else [part]) if r]
        named = [self.offset, *(name for rate in rates for name in (rate.offset, *rate.covariates))]
        return [*(self.covariates or ()), *filter(None, named)]

    def _own_options(self) -> dict[str, Any]:
        """Keywords of ``fit`` that a subclass adds."""
        return {}

    def _searched(self) -> dict[str, Any]:
        """The fields that hold candidates, and so are no keywords of one fit."""
        return {}

    def _fit_options(self, cell: Cell) -> tuple[Any, dict[str, Any]]:
        """The class to fit and the keywords of its ``fit``, with covariates by name."""
        if self.model is None and cell.model.kind not in FITTED:
            raise InputError(f"say which model to fit, with model = one of {', '.join(FITTED)}")
        cls = FITTED[str(self.model or cell.model.kind)]
        if cls.kind not in FIELDS and cell.steps is None:
            raise InputError(f"{cls.__name__} cannot be fitted to one value for each node")
        if cls.kind in FIELDS and not self._takes_sar:
            raise InputError(f"the analysis {self.kind!r} cannot use SAR: name another model")
        given = self._given(*field_names(Fitting)) | self._own_options()
        for name in ("model", *self._searched()):
            given.pop(name, None)
        if cls.kind in FIELDS:
            check_keys(given, ("order", "weights", "adjust"), f"a fit of {cls.__name__}")
        options = _inherited(cell, cls, given) | given
        if cell.defaults == 1:
            options = ({"adjust": False} if cls.kind in FIELDS else RELEASED_OPTIONS) | options
        options = {name: value for name, value in options.items() if value is not None}
        if cls.kind not in FIELDS:  # an offset, or a rate, may name more covariates
            named = options.pop("covariates", ())
            if read := Recipe.of(cls, options, named).mean.covariates:
                options["covariates"] = tuple(read)
        return cls, options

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
        shape = ("weights", "order") if cls.kind in FIELDS else ("weights",)
        return {name: getattr(source, name, None) for name in shape}
    if cls.kind in FIELDS:
        return {"weights": getattr(source, "weights", None)}
    found, known = fit_like(source), fit_options(cls)
    if source.kind != cls.kind or given.keys() & {"link", "response"}:
        found = {
            name: found.get(name)
            for name in ("weights", "season", "period", "trend")
            if name in known
        }
    if "season" in given:
        found = {name: value for name, value in found.items() if name not in PARTS or not value}
    if EndemicEpidemic.kind in (source.kind, cls.kind):
        return found if source.kind == cls.kind else {"period": found["period"]}
    found["covariates"] = tuple(source.effects or ())  # type: ignore[attr-defined]
    if not given.keys() & {"lags", "stages"}:
        found |= {"stages": source.stages} if "stages" in known else {"lags": source.lags}
    roles = {term.role for term in process_of(source).mean.terms if term.per_node}
    if roles := roles & {term.role for term in Recipe.of(cls, {}).mean.terms}:
        found["per_node"] = roles.pop() if len(roles) == 1 else True
    return found


def converged(fit: Any, **recorded: float) -> Any:
    """The fit, if it converged. If not, only ``recorded`` is stored for the replicate."""
    if not fit.converged:
        raise NotConverged(**recorded)
    return fit
