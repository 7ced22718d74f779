"""What a user says about a table: which columns are which, and which rows count."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.labelled import headers
from netsim.labelled.dates import Calendar, Spelling, as_times
from netsim.labelled.labels import as_text, as_typed, whole_labels
from netsim.labelled.meeting import read_like
from netsim.labelled.times import shown

Absent: TypeAlias = Literal["missing", "zero"]
Columns: TypeAlias = str | Iterable[str]
Where: TypeAlias = Mapping[str, object]


@dataclass(frozen=True, eq=False, kw_only=True)
class Layout:
    """The options of `netsim.read_series` that concern the table, whatever file it was in."""

    time: Columns | None = None
    node: Columns | None = None
    value: str | None = None
    where: Where | None = None
    exclude: Columns | None = None
    absent: Absent | None = None
    cumulative: bool | None = None
    totals: bool | None = None
    transpose: bool | None = None
    dayfirst: bool | None = None
    calendar: Calendar | None = None
    like: pd.Index | None = None
    """An axis that the times are to meet, which settles what they leave open."""

    def __post_init__(self) -> None:
        for name in ("cumulative", "totals", "transpose", "dayfirst"):
            if getattr(self, name) is not None:
                _checks.flag(name, getattr(self, name))
        for name, kind in (("absent", Absent), ("calendar", Calendar)):
            if getattr(self, name) is not None:
                _checks.choice(name, getattr(self, name), get_args(kind))
        for name in ("time", "node", "exclude"):
            object.__setattr__(self, name, listed(getattr(self, name)) or None)

    @property
    def spelling(self) -> Spelling:
        """How the times are written."""
        return Spelling(self.dayfirst, self.calendar)

    def times(self, stamps: pd.Series | pd.Index) -> pd.Index:
        """A column of times, read."""
        if self.like is None or self.dayfirst is not None or self.calendar is not None:
            return as_times(stamps, self.spelling)
        return read_like(stamps, self.like).rename("time")


def listed(names: Any) -> list[Any]:
    """One name or value, or several, as a list."""
    if names is None:
        return []
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


PLAIN = Layout()


def column_of(names: pd.Index, wanted: Any, option: str) -> int:
    """The position of the column that an option names, if need be in another case."""
    for spell in (str, headers.folded):
        found = [k for k, name in enumerate(names) if spell(name) == spell(wanted)]
        if len(found) > 1:
            raise InputError(f"the column {str(wanted)!r} appears more than once")
        if found:
            return found[0]
    raise InputError(
        f"{option} must be one of the columns {_checks.listing(names, 12)}, "
        f"not {str(wanted)!r}{_checks.hint(wanted, names[:10_000])}"
    )


def columns_of(names: pd.Index, wanted: Columns | None, option: str) -> list[int]:
    """As `column_of`, for one name or several."""
    return [column_of(names, name, option) for name in listed(wanted)]


def without(frame: pd.DataFrame, columns: Collection[int]) -> pd.DataFrame:
    """A table without the columns at some positions."""
    if not len(columns):
        return frame
    return frame.iloc[:, np.delete(np.arange(frame.shape[1]), list(columns))]


def node_labels(frame: pd.DataFrame, columns: list[int], *, blanks: bool = False) -> pd.Series:
    """Each row's node. Several columns, such as a county and its state, are joined by commas."""
    parts = [whole_labels(frame.iloc[:, column]) for column in columns]
    nodes = parts[0]
    if len(parts) > 1 or nodes.hasnans:
        texts = [whole_labels(part.dropna()).astype(object) for part in map(_numbered, parts)]
        cells = zip(
            *(text.reindex(range(len(frame)), fill_value="") for text in texts), strict=True
        )
        joined = [", ".join(filter(None, map(str, row))) for row in cells]
        nodes = pd.Series(joined, frame.index, dtype=object)
    if not blanks and (nodes == "").any():
        raise InputError(no_node(frame, columns, nodes))
    return nodes


def no_node(frame: pd.DataFrame, columns: list[int], nodes: pd.Series) -> str:
    """The complaint about the first row without a label."""
    place = headers.place(frame.index, (nodes == "").argmax())
    return f"{place} has no node in the column {str(frame.columns[columns[0]])!r}"


def _numbered(column: pd.Series) -> pd.Series:
    return column.reset_index(drop=True)


def among(cells: pd.Series | pd.Index, wanted: Any, *, exact_first: bool = False) -> np.ndarray:
    """Which cells hold one of the wanted values as text, however it is typed."""
    codes, distinct = pd.factorize(cells.to_numpy(object))
    texts = as_text([*map(shown, distinct), ""])  # the last is for the code of a missing cell
    found, typed = np.zeros(len(texts), bool), texts.map(as_typed)
    for text in map(shown, listed(wanted)):
        # Codes of one letter, such as m and M, may well differ.
        exact = (exact_first or len(text) < 2) and text in texts
        found |= texts == text if exact else typed == as_typed(text)
    return found[codes]


def rows_where(frame: pd.DataFrame, where: Where | None) -> dict[int, np.ndarray]:
    """For each column that ``where`` names, by its position, the rows that pass."""
    if not isinstance(where, Mapping | None):
        raise InputError(f"where must map columns to the values to keep, not be {where!r}")
    passing = {}
    for name, wanted in (where or {}).items():
        cells = frame.iloc[:, column := column_of(frame.columns, name, "where")]
        passing[column] = among(cells, wanted)
        if not passing[column].any():
            known, first = cells.dropna().unique(), next(iter(listed(wanted)), "")
            raise InputError(
                f"no row has {_checks.listing(listed(wanted))} in the column {str(cells.name)!r}"
                f"{_checks.hint(first, known[:10_000])}, which holds {_checks.listing(known, 12)}"
            )
    if passing and not np.all(list(passing.values()), axis=0).any():
        raise InputError(f"no row passes where in all of {_checks.listing(where or ())} at once")
    return passing


def filtered(frame: pd.DataFrame, where: Where | None) -> pd.DataFrame:
    """The rows that pass ``where``."""
    passing = list(rows_where(frame, where).values())
    return frame[np.all(passing, axis=0)] if passing else frame
