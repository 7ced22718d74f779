"""The fit behind an analysis: by default, of the model that generated the data, made linear."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from netsim import _checks, limits
from netsim.errors import InputError
from netsim.graphs.stages import WEIGHTS
from netsim.lab.analyses.base import Analysis, Check, at_least, each, one_of, whole
from netsim.lab.cell import Cell, Sample
from netsim.lab.kinds import COPULAS, FITTED, OPTION_VALUES
from netsim.lab.spec import check_keys

LAGS, STAGES = whole(1, lambda: limits.LAGS), whole(0, lambda: limits.STAGES)


class NotConverged(InputError):
    """A fit stopped short of an optimum, so nothing that follows from it counts."""

    _recorded: dict[str, float]

    def __init__(self, **recorded: float) -> None:
        super().__init__("the fit did not converge")
        self._recorded = recorded


def _model(name: str, value: Any) -> str:
    return _checks.choice(name, value.kind if value in FITTED.values() else value, FITTED)


def _name(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{name} must be given by name, not as {value!r}")
    return value


def _copula(name: str, value: Any) -> Any:
    if type(value) not in COPULAS.values():
        raise InputError(f"{name} must be a copula, not {value!r}")
    return value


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
    weights: str | None = None
    covariates: Any = None
    cov: str | None = None
    per_node: bool | None = None
    stationary: bool | None = None

    _checked: ClassVar[dict[str, Check]] = {
        "model": _model,
        "lags": LAGS,
        "stages": each(STAGES),
        "order": STAGES,
        "weights": one_of(WEIGHTS),
        "covariates": each(_name),
        "cov": one_of(("robust", "classical")),
        "per_node": _checks.flag,
        "stationary": _checks.flag,
    }

    def _fit_options(self, cell: Cell, **more: Any) -> tuple[Any, dict[str, Any]]:
        """The class to fit and the keywords of its ``fit``, with covariates by name."""
        source = cell.model
        if self.model is None and source.kind not in FITTED:
            raise InputError(f"say which model to fit, with model = one of {', '.join(FITTED)}")
        cls = FITTED[self.model or source.kind]
        accepted = inspect.signature(cls.fit).parameters
        if ("order" in accepted) != (cell.steps is None):
            data = "one value for each node" if cell.steps is None else "a series"
            raise InputError(f"{cls.__name__} cannot be fitted to {data}")
        given = self._given(*Fitting.__dataclass_fields__.keys() - {"model", "kind", "_checked"})
        given |= {name: value for name, value in more.items() if value is not None}
        check_keys(given, list(accepted)[2:], f"a fit of {cls.__name__}")
        for name, known in OPTION_VALUES.get(cls.kind, {}).items():
            if name in given:
                _checks.choice(name, given[name], known)
        inherited = {name: getattr(source, name, None) for name in ("weights", "order")}
        inherited["covariates"] = tuple(cell.effects) or None
        if isinstance(source, cls):
            inherited |= {name: getattr(source, name, None) for name in ("link", "response")}
            inherited["per_node"] = any("[" in name for name in source.params.index) or None
        if not given.keys() & {"lags", "stages"} and hasattr(source, "lags"):
            staged = cls.kind in ("gnar", "gnari", "ngnar")
            inherited |= {"stages": tuple(source.stages)} if staged else {"lags": source.lags}
        options = {k: v for k, v in inherited.items() if k in accepted and v is not None} | given
        # Without defaults, so that two ways of asking for one fit share it.
        return cls, {k: v for k, v in options.items() if v != accepted[k].default}

    def _fitter(self, cell: Cell, **more: Any) -> Callable[..., Any]:
        """``fit(sample, steps=None)``, of the first ``steps`` rows, shared between analyses."""
        cls, options = self._fit_options(cell, **more)
        key = (cls, frozenset(options.items()))

        def compute(sample: Sample, steps: int | None) -> Any:
            data = sample.data if steps is None else sample.data[:steps]
            return cls.fit(data, sample.graph, **with_covariates(options, sample, slice(steps)))

        return lambda sample, steps=None: sample.shared(
            (key, steps), lambda: compute(sample, steps)
        )


def with_covariates(options: dict[str, Any], sample: Sample, times: slice) -> dict[str, Any]:
    """The options of a fit, with the values of its covariates in place of their names."""
    if "covariates" not in options:
        return options
    values = sample.cell.covariates_on(sample.graph, options["covariates"], times)
    return options | {"covariates": values}


def converged(fit: Any, **recorded: float) -> Any:
    """The fit, if it converged. If not, only ``recorded`` is stored for the replicate."""
    if not fit.converged:
        raise NotConverged(**recorded)
    return fit
