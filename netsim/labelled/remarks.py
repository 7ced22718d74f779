"""Columns of text beside the numbers of a table."""

import re

import numpy as np
import pandas as pd

from netsim.labelled import headers

MISSING = frozenset(["", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "<na>", "\\n", "."])
DASHES = frozenset(["-", "--", "–", "—", "?", "..", "...", ":"])
"""Statistical offices also use these for zero, so taking them as missing is said."""

_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d|\d\d?([-/.])\d\d?\2(\d\d|\d{4})\b")
_BAND = re.compile(r"\d{1,3}( ?[-–] ?\d{1,3}|\+)")  # of ages
# What stands for a number even if it cannot be read as one: <5, a formula, or a formula's error.
_NUMERIC = re.compile(r"(?i)\W*\d[\W\d_de]*|[=#].+|[-+]?inf")


def remark_columns(cells: pd.DataFrame) -> np.ndarray:
    """Which columns hold text and not one number, or are named as remarks and are not numbers."""
    found = np.zeros(cells.shape[1], bool)
    for column, (name, first) in enumerate(zip(cells.columns, cells.iloc[0].array, strict=True)):
        if (named := headers.names_remarks(name)) or not _is_number(first):
            distinct = [cell for cell in cells.iloc[:, column].dropna().unique() if _is_said(cell)]
            numbers = sum(map(_is_number, distinct))
            text = numbers < len(distinct)
            found[column] = text or not numbers if named else text and not numbers
    return found


def has_words(cells: pd.Series) -> bool:
    """Whether the first cells of a column are mostly words."""
    texts = [cell for cell in cells.iloc[:200] if isinstance(cell, str) and _is_said(cell)]
    return 2 * sum(not (_is_number(text) or _DATE.match(text)) for text in texts) > len(texts)


def _is_said(cell: object) -> bool:
    return not isinstance(cell, str) or not (cell.casefold() in MISSING or cell in DASHES)


def _is_number(cell: object) -> bool:
    if not isinstance(cell, str):
        return pd.api.types.is_number(cell) or isinstance(cell, np.bool_)
    if cell.isdigit():
        return True
    return bool(_NUMERIC.fullmatch(cell) and not (_DATE.match(cell) or _BAND.fullmatch(cell)))
