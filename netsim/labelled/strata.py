"""Why a table has several rows for one time and node, and the options that leave one."""

from typing import Any, NoReturn

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.labelled import headers
from netsim.labelled.advice import option
from netsim.labelled.remarks import has_words
from netsim.labelled.times import shown

_WHOLE = ("all", "alle", "both", "overall", "00", "t", *headers.TOTALS)
_MOST_COLUMNS = 50


def refuse_repeats(
    what: str, keys: np.ndarray, others: pd.DataFrame, where: Any, nodes: list[Any] | None = None
) -> NoReturn:
    """Name the first repeated key, and the ``others`` columns in which such rows differ.

    ``nodes`` are the columns that have labelled the nodes so far, if more could join them.
    """
    row = int(pd.Index(keys).duplicated().argmax())
    places = (headers.place(others.index, k) for k in ((keys == keys[row]).argmax(), row))
    message = f"{what} appears more than once, in {' and '.join(places)}"
    if not (strata := _telling_apart(keys, others)):
        raise InputError(message)
    names, rows, picked = [str(others.columns[k]) for k in strata], others, {}
    for name, column in zip(names, strata, strict=True):
        cells = rows.iloc[:, column].astype(object).fillna("")
        counts = cells.value_counts(sort=False)
        picked[name] = next(
            (c for c in counts.index if headers.folded(c) in _WHOLE), counts.idxmax()
        )
        rows = rows[(cells == picked[name]).to_numpy()]
    remedy = option(where={**(where or {}), **{k: shown(cell) for k, cell in picked.items()}})
    if nodes is not None:
        labels = [*names, *map(str, nodes)]
        remedy += f", or tell the nodes apart with {option(node=labels if nodes else _one(labels))}"
    raise InputError(
        f"{message}; such rows differ in {_checks.listing(names)}: keep one with {remedy}"
    )


def crossing(keys: np.ndarray, others: pd.DataFrame) -> list[int]:
    """The columns that could label nodes: each label comes at most once with a time, and recurs."""
    found = []
    for column in _likeliest_first(others):
        codes, distinct = pd.factorize(others.iloc[:, column], use_na_sentinel=False)
        recurs = len(distinct) < len(keys) and len(distinct) * (keys.max() + 1) <= 20 * len(keys)
        if recurs and pd.Index(keys * len(distinct) + codes).is_unique:
            found.append(column)
    return found


def _one(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names


def _likeliest_first(others: pd.DataFrame) -> list[int]:
    """Words before numbers, and few distinct values before many."""
    columns = [others.iloc[:, k] for k in range(min(others.shape[1], _MOST_COLUMNS))]
    return sorted(
        range(len(columns)), key=lambda k: (not has_words(columns[k]), columns[k].nunique())
    )


def _telling_apart(keys: np.ndarray, others: pd.DataFrame) -> list[int]:
    """A few columns that make the keys distinct, or none if no such are found."""
    chosen: list[int] = []
    distinct = len(np.unique(keys))
    for column in _likeliest_first(others):
        cells = others.iloc[:, column]
        codes, values = pd.factorize(cells, use_na_sentinel=False)
        if not (has_words(cells) or headers.names_time(cells.name)) and 2 * len(values) > len(
            cells
        ):
            continue  # more likely a measure than a stratum
        finer, kinds = pd.factorize(keys * len(values) + codes)
        if len(kinds) > distinct:
            chosen, keys, distinct = [*chosen, column], finer, len(kinds)
    return chosen if distinct == len(keys) else []
