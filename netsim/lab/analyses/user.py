"""The user's own statistic."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netsim import _rules
from netsim.errors import InputError
from netsim.lab.analyses.base import Analysis, Row, along
from netsim.lab.analyses.fit import Fit
from netsim.lab.analyses.fitting import converged, fitter
from netsim.lab.replicate.cell import Cell, Column, Sample
from netsim.lab.settings.generators import UserFunction

_KEPT_FOR_BOOKKEEPING = ("status", "reason", "warning")
_ALONG_PARAMETER = ("estimate", "std_error", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UserAnalysis(UserFunction, Analysis):
    """``function(data, graph, rng)``, which may also ask for ``fit``, ``model``, ``covariates``."""

    fit: Fit | None = None

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        if not isinstance(self.fit, Fit | None):
            raise InputError(f"fit must be a Fit analysis, not {self.fit!r}")
        call, asked = self._caller("data", "graph", "rng", by_name=("fit", "model", "covariates"))
        fit = fitter(self.fit or Fit(), cell) if "fit" in asked else None
        offer: dict[str, Callable[[Sample], Any]] = {
            "data": lambda sample: sample.data.copy(),  # so that no analysis can spoil another
            "graph": lambda sample: sample.graph,
            "rng": Sample.rng,
            "fit": lambda sample: fit and converged(fit(sample)),
            "model": lambda sample: cell.model,
            "covariates": lambda sample: cell.covariates,
        }

        def run(sample: Sample) -> Any:
            with _rules.following(cell.defaults):
                return call(lambda name: offer[name](sample))

        return run

    def _record(self, result: Any) -> Row:
        row: Row = {}
        for quantity, value in _quantities(result).items():
            row |= _numbers(_storable(str(quantity)), value)
        if not 0 <= row.get("pvalue", 0) <= 1:
            raise InputError("the p-value is not a number from 0 to 1")
        if all(map(math.isnan, row.values())):
            raise InputError("the function returned NaN, or nothing")
        return row

    def _columns(self, cell: Cell) -> Iterable[Column]:
        return ()


def _quantities(result: Any) -> Mapping[Any, Any]:
    if isinstance(result, float):
        return {"statistic": result}
    if isinstance(result, Mapping):
        return result
    if isinstance(result, pd.Series):
        return result.to_dict()
    if hasattr(result, "pvalue"):
        found = {name: getattr(result, name, None) for name in ("statistic", "pvalue", "df")}
        return {name: value for name, value in found.items() if value is not None}
    return result._asdict() if hasattr(result, "_asdict") else {"statistic": result}


@functools.lru_cache(1024)
def _storable(quantity: str) -> str:
    if quantity in _KEPT_FOR_BOOKKEEPING:
        raise InputError(f"the function returned the key {quantity!r}, which a study uses itself")
    if "/" in quantity or not quantity.isprintable():
        raise InputError(f"the function returned the key {quantity!r}, which netCDF cannot store")
    return quantity


def _numbers(quantity: str, value: Any) -> Row:
    if value is None:
        return {}
    if isinstance(value, float | int):
        return {quantity: float(value)}
    array = np.asarray(value)
    if array.dtype.kind not in "biuf" or array.ndim > 1:
        raise InputError(
            f"the function returned a {type(value).__name__} as its {quantity}: "
            "a study stores numbers and lists of numbers"
        )
    if array.ndim == 0:
        return {quantity: float(array)}
    labels = value.index if isinstance(value, pd.Series) else range(len(array))
    dim = "parameter" if quantity in _ALONG_PARAMETER else "element"
    return along(quantity, dim, map(str, labels), array.tolist())
