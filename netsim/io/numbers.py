"""Numbers as people write them: with a decimal point or comma, grouped digits, or missing."""

import re
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.labelled.advice import option
from netsim.labelled.headers import place
from netsim.labelled.remarks import DASHES, MISSING

_WRITTEN = {
    mark: re.compile(
        rf"[-+−]?(?=[.,]?\d)(\d*|[1-9]\d{{0,2}}([{other}'’ \xa0\u202f\u2009])(\d\d\d?\2)*\d{{3}})"
        rf"([{mark}]\d*)?([eE][-+]?\d+|[dD][-+]\d+|(?<=[{mark}]\d)[dD]\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def to_numbers(frame: pd.DataFrame, delimiter: str, decimal: str | None = None) -> np.ndarray:
    """Text cells as int64 if all are whole, and otherwise as float64 with NaN for missing."""
    values = parse(frame, decimal or decimal_mark(frame, delimiter))
    if (faults := np.isinf(values)).any():
        row, column = np.argwhere(faults)[0]
        formula = frame.iat[row, column].startswith("=")
        advice = ", but a formula: open the file in a spreadsheet and save it" * formula
        raise InputError(f"{_cell(frame, row, column)} is not a number{advice}")
    if np.isnan(values).any() and (dashes := DASHES & set(frame.to_numpy()[np.isnan(values)])):
        warn(f"took cells that hold {_checks.listing(sorted(dashes))} as missing, not 0")
    return narrowed(values)


def narrowed(values: np.ndarray) -> np.ndarray:
    """Floats as int64, if that loses nothing."""
    whole = (np.abs(values) < 2**53).all() and (values == np.rint(values)).all()
    return values.astype(np.int64) if whole else values


def parse(frame: pd.DataFrame, mark: str) -> np.ndarray:
    """Text cells as floats: NaN where missing, and infinite where not a number."""
    values = np.empty(frame.shape)
    number = lru_cache(2**16)(partial(_number, mark=mark))
    cells = frame.to_numpy(object)
    rows = max(1, 4096 // max(1, frame.shape[1]))
    for start in range(0, len(cells), rows):
        block = cells[start : start + rows]
        texts = block.ravel().tolist()
        with suppress(ValueError):
            if mark == "." and "_" not in "".join(texts):  # Python reads 1_2 as 12
                values[start : start + rows] = block
                continue
        values[start : start + rows].flat[:] = list(map(number, texts))
    return values


def decimal_mark(frame: pd.DataFrame, delimiter: str) -> str:
    """The decimal mark, from the first cell that can be read in only one way."""
    cells = frame.to_numpy(object)
    doubtful, bare = None, False
    for row, texts in enumerate(map(np.ndarray.tolist, cells)):
        joined = "".join(texts)
        if "." not in joined and "," not in joined:
            bare = bare or any(map(str.isdigit, texts))
            continue
        for column, text in enumerate(texts):
            marks = [mark for mark, pattern in _WRITTEN.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
            if marks and ("." in text or "," in text):
                doubtful = doubtful or (row, column)
            bare = bare or text.isdigit()
    # Those who write decimal commas do not also separate cells by commas.
    if doubtful is None or delimiter in ", ":
        return "."
    if not bare and ("," if delimiter == ";" else ".") in cells[doubtful]:
        return "," if delimiter == ";" else "."
    raise InputError(
        f"{_cell(frame, *doubtful)} is ambiguous, since its mark may set off decimals or "
        "thousands: save the numbers without thousands marks, or give "
        f"{option(decimal='.')} or {option(decimal=',')}"
    )


def _number(text: str, mark: str) -> float:
    if _WRITTEN[mark].fullmatch(text):
        plain = re.sub(rf"[^-\deEdD{mark}]", "", text.replace("−", "-"))
        return float(plain.replace(",", ".").lower().replace("d", "e"))  # D is Fortran's E
    return np.nan if text.casefold() in MISSING or text in DASHES else np.inf


def _cell(frame: pd.DataFrame, row: int, column: int) -> str:
    name = frame.columns[column]
    heading = repr(name) if isinstance(name, str) else name + 1
    return f"{place(frame.index, row)}, column {heading}: {frame.iat[row, column][:60]!r}"
