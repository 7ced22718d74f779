"""Writing tables that are safe to open in a spreadsheet."""

import os
import re
import uuid
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.io.text import FilePath

# A spreadsheet runs a cell that starts like this, unless an apostrophe comes first. Text that
# already has apostrophes there gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"(?![-+][\d.]+$)'*[-+=@\t\r]")
COMMENT = re.compile(r"[#%]|//")


def write_csv(frame: pd.DataFrame, path: FilePath) -> None:
    """Write a table as UTF-8 CSV, whole or not at all. An unnamed row count is left out."""
    counted = frame.index.names == [None] and frame.index.dtype.kind == "i"
    table = frame if counted else frame.reset_index(allow_duplicates=True)
    table = table.rename(columns=_protected)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind in "OU":
            table.isetitem(position, table.iloc[:, position].astype(object).map(_protected))
    if table.shape[1] > 1 and (bare := _like_comments(table)).any():
        table.isetitem(1, table.iloc[:, 1].astype(object).mask(bare, "NA"))
    target = Path(path)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        table.to_csv(draft, index=False, encoding="utf-8", lineterminator="\n")
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def unprotected(text: str) -> str:
    """A label as it was before `write_csv` marked it as text."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def _like_comments(table: pd.DataFrame) -> pd.Series:
    """The rows that hold nothing but a label that starts as a comment does."""
    empty = table.iloc[:, 1:].isna().all(axis=1)
    return table.iloc[:, 0].astype(object).where(empty, "").astype(str).str.match(COMMENT.pattern)


def _protected(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
