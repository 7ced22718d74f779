"""The choice of a model's order by an information criterion."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from netsim import _checks
from netsim._checks import Check, each, one_of
from netsim._types import FormName
from netsim.inference.selection import CRITERIA, SEARCHED, select
from netsim.lab.analyses.base import Row, along, need_series
from netsim.lab.analyses.fitting import FITTING, Fitting, converged
from netsim.lab.replicate.cell import Cell, Column, Sample
from netsim.models.options import LAGS, NONLINEAR, STAGES

_SINGLE = FITTING | {"nonlinear": NONLINEAR["nonlinear"].check}


def _candidates(check: Check) -> Check:
    """One value, or a list of them in which "none" stands for None, since TOML has no such word."""

    def candidate(name: str, value: Any) -> Any:
        return "none" if value is None or value == "none" else check(name, value)

    return each(candidate, check)


class Choice(NamedTuple):
    """What `netsim.select` returned, and whether it has the generating model's order."""

    selection: Any
    correct: bool | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(Fitting):
    """Choose the order of each replicate's model, as `netsim.select` does.

    Stores the chosen ``lags``, the chosen ``stages`` along ``lag``, and ``correct``: 1 if both are
    the generating model's, and otherwise 0. Each option that lists candidates stores the chosen
    one's position, from 0, under its own name.

    Parameters
    ----------
    lags, stages, criterion, common_rows : optional
        The orders to search and how to compare them, as in `netsim.select`.
    model, method, link, response, weights, covariates, per_node, stationary : optional
        The model to fit, as in `Fit`.
    nonlinear : str or list of str, optional
        This, and any other option that `netsim.select` searches, may be a list of candidates.
    """

    kind: ClassVar[str] = "selection"
    criterion: str = "bic"
    common_rows: bool = True
    method: str | None = None
    nonlinear: FormName | Sequence[FormName | None] | None = None

    _checked: ClassVar[dict[str, Check]] = FITTING | {
        **{name: _candidates(_SINGLE[name]) for name in SEARCHED},
        "lags": each(LAGS, LAGS),
        "stages": each(each(STAGES, STAGES), STAGES),
        "criterion": one_of(CRITERIA),
        "common_rows": _checks.flag,
    }

    def _own_options(self) -> dict[str, Any]:
        return self._given("method", "nonlinear")

    def _listed(self) -> dict[str, list[Any]]:
        """The options that have candidates, besides the order."""
        lists = {n: v for n, v in self._given(*SEARCHED).items() if isinstance(v, tuple)}
        return {n: [None if v == "none" else v for v in values] for n, values in lists.items()}

    def _searched(self) -> dict[str, Any]:
        return self._given("lags", "stages") | self._listed()

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        need_series(cell, "choosing an order")
        cls, options = self._fit_options(cell)
        options = {name: value for name, value in options.items() if name not in ("lags", "stages")}
        names = tuple(dict.fromkeys([*options.pop("covariates", ()), *self._covariates()]))
        options |= self._searched() | self._given("criterion", "common_rows")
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
        best = result.selection.table.iloc[0]
        row |= {name: values.index(best[name]) for name, values in self._listed().items()}
        return row if result.correct is None else row | {"correct": result.correct}

    def _columns(self, cell: Cell) -> Iterable[Column]:
        return ("lags",)
