"""What an analysis supplies. A new one is a subclass, listed in this package's ``__all__``."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

from netsim._checks import Check
from netsim._value import Value
from netsim.errors import InputError
from netsim.lab.replicate.cell import Cell, Column, Plan, Sample

Row: TypeAlias = dict[Column, float]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis(Value):
    """Something computed from each replicate. By default it is a test.

    A subclass supplies the parts of its `Plan`.
    """

    _checked: ClassVar[dict[str, Check]] = {}
    """For each field, what checks and tidies it unless it is None."""

    def __post_init__(self) -> None:
        given = self._given(*self._checked)
        self._set(**{name: self._checked[name](name, value) for name, value in given.items()})

    def _plan(self, cell: Cell) -> Plan:
        run = self._bind(cell)
        return Plan(run, self._record, self._columns(cell), self._covariates(), self._reference())

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        """The analysis as a function of a replicate. Raises InputError if it cannot apply."""
        raise NotImplementedError

    def _record(self, result: Any) -> Row:
        return test_row(result)

    def _columns(self, cell: Cell) -> Iterable[Column]:
        return ("statistic", "pvalue", "df")

    def _covariates(self) -> Iterable[str]:
        return ()

    def _reference(self) -> str | None:
        return None

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}


def plan(analysis: Analysis, cell: Cell) -> Plan:
    """An analysis in a cell. Raises InputError if it cannot apply there."""
    return analysis._plan(cell)  # noqa: SLF001


def test_row(test: Any) -> Row:
    """What is stored of a test."""
    if not 0 <= test.pvalue <= 1:
        raise InputError("the p-value is not a number from 0 to 1")
    df = float("nan") if test.df is None else test.df
    return {"statistic": test.statistic, "pvalue": test.pvalue, "df": df}


def along(quantity: str, dim: str, labels: Iterable[Any], values: Iterable[float]) -> Row:
    """A quantity with one value for each label of a dimension."""
    return {(quantity, dim, label): value for label, value in zip(labels, values, strict=True)}


def need_series(cell: Cell, what: str) -> int:
    """The number of steps, which a field does not have."""
    if cell.steps is None:
        raise InputError(f"{what} needs a series, and the model gives one value for each node")
    return cell.steps
