"""Node labels, which meet by their text."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.labelled.advice import option


def as_text(labels: Iterable[Any]) -> pd.Index:
    """Each label as text, so that 7 meets "7"."""
    if isinstance(labels, pd.Index) and labels.dtype == object and {*map(type, labels)} == {str}:
        return labels.rename(None)  # shares the hash table, which is dear to build
    return pd.Index([str(label) for label in labels], dtype=object)


def as_labels(labels: Any, what: str = "node") -> pd.Index:
    """An index of labels that are distinct as text."""
    if isinstance(labels, range):
        return pd.RangeIndex(labels, name="node")
    if not isinstance(labels, Iterable):
        raise InputError(f"{what} labels must be a sequence, not {labels!r}")
    index = pd.Index(labels if isinstance(labels, pd.Index) else list(labels), tupleize_cols=False)
    if isinstance(index, pd.MultiIndex):
        index = index.to_flat_index()
    texts = index if index.dtype.kind in "iu" else as_text(index)
    if texts.has_duplicates:
        repeated = _checks.listing(texts[texts.duplicated()].unique())
        raise InputError(f"the {what} {repeated} appears more than once")
    return index if index.name == "node" else index.rename("node")


def positions(wanted: pd.Index, among: pd.Index) -> np.ndarray:
    """Where each wanted label stands in ``among``, or -1. Failing its text, see `loosely`."""
    if wanted.dtype.kind in "iu" and among.dtype.kind in "iu":
        return among.get_indexer(wanted)
    wanted, among = as_text(wanted), as_text(among)
    found = among.get_indexer(wanted)
    if (lost := np.flatnonzero(found < 0)).size:
        unclaimed = np.delete(np.arange(len(among)), found[found >= 0])
        spare = dict(zip(map(loosely, among[unclaimed]), unclaimed, strict=True))
        found[lost] = [spare.pop(loosely(text), -1) for text in wanted[lost]]
    return found


def loosely(text: str) -> str:
    """A label without what programs change unseen: 7.0 or 1e+05, spaces, and how ö is composed."""
    if re.fullmatch(r"\d{1,15}\.0+|\d(\.\d+)?[eE]\+0\d", text) and float(text).is_integer():
        return f"{float(text):.0f}"
    return " ".join(unicodedata.normalize("NFC", text).split())


def as_typed(text: str) -> str:
    """A label without what people vary as they type it: case, width and a closing full stop."""
    return loosely(unicodedata.normalize("NFKC", text)).casefold().removesuffix(".")


def locate(wanted: pd.Index, among: pd.Index, where: str, why: str = "") -> np.ndarray:
    """As `positions`, but a label that is absent from ``where`` is an error, ending in ``why``."""
    found = positions(wanted, among)
    if (found < 0).any():
        absent = wanted[found < 0].unique()
        # The likeliest match for a misspelt label is one that nothing else has claimed.
        unclaimed = among.delete(found[found >= 0])
        nearest = _checks.hint(absent[0], unclaimed[:10_000]) or _checks.hint(
            absent[0], among[:10_000]
        )
        if not nearest and 0 < len(unclaimed) <= len(absent):
            nearest = f" (left unmatched: {_checks.listing(unclaimed)})"
        others = f", {_checks.listing(absent[1:])}" if len(absent) > 1 else ""
        raise InputError(f"{where} has no node {str(absent[0])!r}{nearest}{others}{why}")
    return found


def whole_labels(column: pd.Series) -> pd.Series:
    """Whole numbers that arrive as floats, as when they share an array with weights, as ints."""
    if column.dtype.kind == "f" and ((column % 1 == 0) & (column.abs() < 2**53)).all():
        return column.astype(np.int64)
    return column


def other_key(table: pd.DataFrame, wanted: pd.Index) -> int | None:
    """The column of a table of nodes that holds more of the wanted labels than its index does."""
    possible = min(len(wanted), len(table))
    own = (positions(wanted, table.index) >= 0).sum() if table.index.is_unique else 0
    matches = {}
    for column in range(table.shape[1] if own < possible else 0):
        labels = whole_labels(table.iloc[:, column])
        if labels.dtype.kind in "iuO" and labels.notna().all() and as_text(labels).is_unique:
            numbers = labels.dtype.kind != "O"
            found = positions(wanted, pd.Index(labels) if numbers else as_text(labels))
            # A measure can equal a few labels by chance.
            if (found >= 0).sum() > max(own, possible - 1 if numbers else possible / 2):
                matches[column] = found
    most = max(((found >= 0).sum() for found in matches.values()), default=0)
    best = {found.tobytes(): k for k, found in matches.items() if (found >= 0).sum() == most}
    if len(best) > 1:
        names = [str(table.columns[column]) for column in best.values()]
        raise InputError(
            f"the nodes' labels could be in any of {_checks.listing(names)}: "
            f"pick one with {option('{} on reading', node=names[0])}"
        )
    return next(iter(best.values()), None)


def keyed_like(table: pd.DataFrame, wanted: pd.Index) -> pd.DataFrame:
    """A table of nodes, indexed by whichever of its index and columns holds these labels."""
    if (key := other_key(table, wanted)) is None:
        return table
    labels = as_labels(whole_labels(table.iloc[:, key]))
    return table.iloc[:, np.arange(table.shape[1]) != key].set_axis(labels)
