"""The choice of a model's order by an information criterion."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from netsim import _checks
from netsim._checks import Check, each, one_of
from netsim.inference.selection import CRITERIA, select
from netsim.lab.analyses.base import Row, along, need_series
from netsim.lab.analyses.fitting import FITTING, Fitting, converged
from netsim.lab.replicate.cell import Cell, Column, Sample
from netsim.models.options import LAGS, STAGES
from netsim.models.recipe import Recipe


class Choice(NamedTuple):
    """What `netsim.select` returned, and whether it has the generating model's order."""

    selection: Any
    correct: bool | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(Fitting):
    """Choose the order of each replicate's model, as `netsim.select` does.

    Stores the chosen ``lags``, the chosen ``stages`` along ``lag``, and ``correct``: 1 if both are
    the generating model's, and otherwise 0.

    Parameters
    ----------
    lags, stages, criterion, common_rows : optional
        The orders to search and how to compare them, as in `netsim.select`.
    model, method, link, response, weights, covariates, per_node, stationary : optional
        The model to fit, as in `Fit`.
    """

    kind: ClassVar[str] = "selection"
    criterion: str = "bic"
    common_rows: bool = True
    method: str | None = None

    _checked: ClassVar[dict[str, Check]] = FITTING | {
        "lags": each(LAGS, LAGS),
        "stages": each(each(STAGES, STAGES), STAGES),
        "criterion": one_of(CRITERIA),
        "common_rows": _checks.flag,
    }

    def _own_options(self) -> dict[str, Any]:
        return self._given("method")

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        need_series(cell, "choosing an order")
        cls, options = self._fit_options(cell)
        options = {name: value for name, value in options.items() if name not in ("lags", "stages")}
        names = options.pop("covariates", ())
        Recipe.of(cls, options)  # refuses a wrong option before any work
        options |= self._given("lags", "stages", "criterion", "common_rows")
        truth = getattr(cell.model, "stages", None)

        def choose(sample: Sample) -> Choice:
            covariates = sample.covariates(names)
            found = select(sample.data, sample.graph, model=cls, covariates=covariates, **options)
            stages = tuple(converged(found.fit).stages)
            return Choice(found, None if truth is None else stages == tuple(truth))

        return choose

    def _record(self, result: Choice) -> Row:
        stages = result.selection.fit.stages
        row: Row = {
            "lags": len(stages),
            **along("stages", "lag", range(1, len(stages) + 1), stages),
        }
        return row if result.correct is None else row | {"correct": result.correct}

    def _columns(self, cell: Cell) -> Iterable[Column]:
        return ("lags",)
