"""What people call the columns of their tables, and how to point at a row of one."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import pandas as pd

MOMENT = ("time", "date", "datetime", "timestamp", "period", "step", "datum", "zeit", "fecha")
CALENDAR = ("year", "quarter", "month", "week", "day")
TIME = MOMENT + CALENDAR
_UNITS = {
    "season": "(flu|influenza)?(season|saison)",
    "year": "(mmwr|epi|iso|melde)?(year|jahr)",
    "quarter": "quarter",
    "month": "(year)?month|monat",
    "week": "(mmwr|epi|iso|year|calendar)?week(number|no|num)?|(melde|kalender)?woche|sema(ine|na)",
    "day": "day",
}
_UNIT = re.compile("|".join(f"(?P<{unit}>{names})" for unit, names in _UNITS.items()))
NODE = (
    *("node", "nodeid", "vertex", "id", "label", "name", "variable", "unit", "site", "station"),
    *("location", "region", "area", "district", "county", "state", "country", "city"),
)
ENDS = (
    *(("source", "target"), ("from", "to"), ("origin", "destination"), ("src", "dst")),
    *(("sourceid", "targetid"), ("fromid", "toid"), ("fromnode", "tonode"), ("node1", "node2")),
    *(("fromnodeid", "tonodeid"), ("nodea", "nodeb"), ("id1", "id2"), ("sender", "receiver")),
    *(("focal", "neighbor"), ("node", "neighbor"), ("node", "neighbour")),
)
TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt", "mean", "average")
_REMARKS = re.compile(r"(?i)(remark|(foot)?note|comment|flag)s?|(be|an)merkung(en)?|kommentar")
SPELLINGS = {
    "weight": ("weight", "weights", "w"),
    "distance": ("distance", "distances", "dist", "length"),
    "lon": ("lon", "long", "lng", "longitude"),
    "lat": ("lat", "latitude"),
    "population": ("population", "pop"),
}


def folded(name: Any) -> str:
    """A header without its case, spaces and punctuation. pandas' and R's stand-ins are blank."""
    return re.sub(r"^(unnamed: 0|\.\.\.1)$|[\W_]", "", str(name).casefold())


def unit_of(name: Any) -> str | None:
    """The part of the calendar that a header such as ``MMWR week`` or ``Jahr`` names."""
    word = folded(name)
    return found.lastgroup if (found := _UNIT.fullmatch(word)) else None


def names_time(name: Any) -> bool:
    """Whether a header names a time, or a part of one."""
    return isinstance(name, str) and (folded(name) in MOMENT or unit_of(name) in CALENDAR)


def names_remarks(name: Any) -> bool:
    """Whether a header is that of a column of remarks."""
    return isinstance(name, str) and _REMARKS.fullmatch(name) is not None


def find(names: Iterable[Any], words: Collection[str]) -> int | None:
    """The position of the header that is the earliest of ``words``."""
    known = [folded(name) for name in names]
    return next((known.index(word) for word in words if word in known), None)


def find_named(names: Iterable[Any], name: str) -> int | None:
    """The position of a header, in any of its usual spellings."""
    return find(names, SPELLINGS.get(name, (folded(name),)))


def find_ends(names: Iterable[Any]) -> tuple[int, int] | None:
    """The positions of an edge list's source and target."""
    known = [folded(name) for name in names]
    pairs = (pair for pair in ENDS if pair[0] in known and pair[1] in known)
    return next(((known.index(source), known.index(target)) for source, target in pairs), None)


def find_measures(names: Iterable[Any]) -> dict[str, int]:
    """The positions of an edge list's weight and distance, where it has them."""
    found = {name: find_named(names, name) for name in ("weight", "distance")}
    return {name: column for name, column in found.items() if column is not None}


def place(index: pd.Index, row: int) -> str:
    """A row as its owner would count it: a table from a file is indexed by ``line``."""
    return f"{index.name} {index[row]}" if index.name in ("line", "column") else f"row {row + 1}"
