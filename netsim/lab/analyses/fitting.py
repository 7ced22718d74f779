"""The fit behind an analysis: by default, of the model that generated the data, made linear."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from netsim import _checks, limits
from netsim.errors import InputError
from netsim.graphs.panel import align_series
from netsim.graphs.stages import WEIGHTS
from netsim.lab.analyses.base import Analysis, Check, at_least, each, one_of, whole
from netsim.lab.replicate.cell import Cell, Sample
from netsim.lab.settings.kinds import COPULAS, FIELDS, FITTED
from netsim.lab.settings.spec import check_keys, field_names
from netsim.models.base import Model
from netsim.models.fitting import COVARIANCES, Options, fit_aligned

LAGS, STAGES = whole(1, lambda: limits.LAGS), whole(0, lambda: limits.STAGES)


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


def _per_node(name: str, value: Any) -> Any:
    return (one_of(("ar", "intercept")) if isinstance(value, str) else _checks.flag)(name, value)


GRID: dict[str, Check] = {"delay": LAGS, "grid": each(_checks.number, _grid_size)}
NOISE: dict[str, Check] = {"copula": _copula, "dispersion": at_least(0)}
DRAWS: dict[str, Check] = {"draws": whole(1, lambda: limits.DRAWS)}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fitting(Analysis):
    """An analysis that fits a model. Its fields are described under `Fit`."""

    model: Any = None
    lags: Any = None
    stages: Any = None
    order: int | None = None
    link: str | None = None
    response: str | None = None
    softness: float | None = None
    weights: str | None = None
    covariates: Any = None
    cov: str | None = None
    per_node: bool | str | None = None
    stationary: bool | None = None

    _checked: ClassVar[dict[str, Check]] = {
        "model": _model,
        "lags": LAGS,
        "stages": each(STAGES),
        "order": STAGES,
        "softness": _checks.number,
        "weights": one_of(WEIGHTS),
        "covariates": each(_name),
        "cov": one_of(COVARIANCES),
        "per_node": _per_node,
        "stationary": _checks.flag,
    }

    def _covariates(self) -> Iterable[str]:
        return self.covariates or ()

    def _own_options(self) -> dict[str, Any]:
        """Keywords of ``fit`` that a subclass adds."""
        return {}

    def _fit_options(self, cell: Cell) -> tuple[Any, dict[str, Any]]:
        """The class to fit and the keywords of its ``fit``, with covariates by name."""
        if self.model is None and cell.model.kind not in FITTED:
            raise InputError(f"say which model to fit, with model = one of {', '.join(FITTED)}")
        cls = FITTED[self.model or cell.model.kind]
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
        options = Options.of(cls, keywords)
        key, names = repr(options), options.covariates or ()

        def compute(sample: Sample, rows: slice) -> Any:
            filled = dataclasses.replace(options, covariates=sample.covariates(names, rows))
            return fit_aligned(filled, align_series(sample.data[rows], sample.graph))

        return lambda sample, steps=None: sample.shared(
            (key, steps), lambda: compute(sample, slice(steps))
        )


def _inherited(cell: Cell, cls: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The keywords that make a fit of ``cls`` follow the generating model."""
    source = cell.model
    if not isinstance(source, Model):
        return {name: getattr(source, name, None) for name in ("weights", "order")}
    found: dict[str, Any] = {"weights": source.weights, "covariates": cell.effects or None}
    if not given.keys() & {"lags", "stages"}:
        found |= {"stages": source.stages} if cls._staged else {"lags": source.lags}
    if source.kind == cls.kind and not given.keys() & {"link", "response"}:
        found |= {name: getattr(source, name, None) for name in ("link", "response", "softness")}
    varying = {"ar": source._own, "intercept": [source.intercept] * cls._fits_intercept}
    if roles := [role for role, values in varying.items() if any(map(np.ndim, values))]:
        found["per_node"] = roles[0] if len(roles) == 1 else True
    return found


def converged(fit: Any, **recorded: float) -> Any:
    """The fit, if it converged. If not, only ``recorded`` is stored for the replicate."""
    if not fit.converged:
        raise NotConverged(**recorded)
    return fit
