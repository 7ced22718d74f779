"""From delimited text or a worksheet to a rectangle of text cells, without its titles and notes."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from netsim import _memory
from netsim.errors import InputError, warn
from netsim.io.write import COMMENT, unprotected
from netsim.labelled import headers

Row: TypeAlias = tuple[int, tuple[str, ...]]
"""A line's number and its cells."""

# In order of preference: a comma may be a decimal mark, and the others hardly ever are.
_DELIMITERS = "\t;|,"
_SAMPLE_LINES = 100
_LABEL_COLUMNS = 50
_PEAK_BYTES_PER_CELL = 120
_NOTE = re.compile(r"\W|(sources?|notes?|quelle)\b|\w+:? \S+ \S", re.IGNORECASE)


class Table(NamedTuple):
    """Trimmed text cells. The first row may be a header."""

    cells: np.ndarray
    lines: np.ndarray
    delimiter: str

    def frame(self, header: bool) -> pd.DataFrame:
        """The cells by line number, without repeats of the header, as in joined files."""
        lines = pd.Index(self.lines, name="line")
        if not header:
            return pd.DataFrame(self.cells, lines, dtype=object, copy=False)
        names = self.cells[0]
        again = np.flatnonzero(self.cells[:, 0] == names[0])
        body = np.delete(np.arange(len(lines)), again[(self.cells[again] == names).all(axis=1)])
        columns = pd.Index([label(name) for name in names], dtype=object)
        return pd.DataFrame(self.cells[body], lines[body], columns, dtype=object, copy=False)

    def without_total_row(self) -> "Table":
        """Without a last row in which a spreadsheet keeps its sums."""
        if len(self.cells) < 3 or headers.folded(self.cells[-1, 0]) not in headers.TOTALS:
            return self
        warn(f"left out line {self.lines[-1]}, {self.cells[-1, 0]!r}, as a row of totals")
        return self._replace(cells=self.cells[:-1], lines=self.lines[:-1])

    def without_totals(self) -> "Table":
        """Without such a row, or such a last column."""
        table = self.without_total_row()
        if table.cells.shape[1] < 4 or headers.folded(table.cells[0, -1]) not in headers.TOTALS:
            return table
        warn(f"left out the last column, {table.cells[0, -1]!r}, as not a node")
        return table._replace(cells=table.cells[:, :-1])


def label(text: str) -> str:
    """A label without the marks that keep it text in a spreadsheet."""
    return text[2:-1] if re.fullmatch(r'="[^"]*"', text) else unprotected(text)


def unprotected_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """A table of text with `label` applied to the columns that could hold labels."""
    for column in range(min(frame.shape[1], _LABEL_COLUMNS)):
        cells = frame.iloc[:, column].tolist()
        if cells and isinstance(cells[0], str) and re.search("\n(=\"|')", "\n" + "\n".join(cells)):
            frame = frame.copy()
            frame.isetitem(column, pd.Series(list(map(label, cells)), frame.index, dtype=object))
    return frame


def without_row_count(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the unnamed first column in which R and pandas number the rows."""
    counted = re.fullmatch(r"|X|\.\.\.1|Unnamed: 0", str(frame.columns[0]))
    return frame.iloc[:, 1:] if counted and frame.iloc[:, 0].str.isdigit().all() else frame


def split_text(text: str) -> Table:
    """The table in delimited text."""
    lines = text.split("\n")
    if re.match(r'\s*(\{\s*"|\[\s*[\[{]|<[!?a-z]+[ >])', text) and re.search(
        r"[]}>]\s*$", text[-99:]
    ):
        raise InputError("holds JSON, HTML or XML, not a table: save it as CSV")
    if declared := re.fullmatch(r'"?sep=([^"\n])"?[,;]*', lines[0]):
        delimiter, lines[0] = declared[1], ""
    else:
        delimiter = _delimiter(lines)
    require_cells(text.count(delimiter) + len(lines))
    return rectangle(_rows(lines, delimiter), delimiter)


def require_cells(count: int) -> None:
    """Refuse a table of text that cannot fit in memory."""
    _memory.require(count * _PEAK_BYTES_PER_CELL, f"a table of {count:,} cells")


def rectangle(rows: Iterable[Row], delimiter: str) -> Table:
    """The table among some rows. One with too few or too many cells is an error."""
    filled = [row for row in rows if any(row[1])]
    last = next((cells for _, cells in reversed(filled) if not COMMENT.match(cells[0])), None)
    kept = [r for r in filled if not _is_comment(r[1], last or filled[-1][1], delimiter)] or filled
    if not kept:
        raise InputError("is empty")
    width = _usual(len(cells) for _, cells in kept[:_SAMPLE_LINES] if len(cells) > 1)[0]
    # A last column of remarks is often left off the rows that have none.
    remarked = (cells for _, cells in kept[:10] if headers.names_remarks(cells[-1]))
    if (top := next(remarked, None)) and len(top) > 2 and width in (len(top), len(top) - 1):
        width = len(top)
        kept = [(n, (*cells, "") if len(cells) == width - 1 else cells) for n, cells in kept]
    kept = _without_titles(_without_notes(kept, width), width)
    line, names = kept[0]
    if len(names) == width - 1:
        # R's write.table gives its column of row names no header.
        ragged = not any(cells[-1] for _, cells in kept[1:])
        kept[0] = line, (*names, "") if ragged else ("", *names)
    used = max(k for k, cell in enumerate(kept[0][1]) if cell) + 1
    for row, (line, cells) in enumerate(kept):
        if len(cells) != width:
            if len(cells) < used or any(cells[width:]):
                raise InputError(f"the table has {width} columns, but line {line} has {len(cells)}")
            kept[row] = line, (*cells, *[""] * width)[:width]
    grid = np.array([cells for _, cells in kept], object)
    blank = [k for k in np.flatnonzero(grid[0] == "") if not any(grid[:, k])]
    grid = np.delete(grid, blank, axis=1) if blank else grid
    return Table(grid, np.array([line for line, _ in kept]), delimiter)


def _rows(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [line.strip().replace("\t", " ") for line in lines]
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and sum(cell.count(delimiter) for cell in cells) > 1:
                raise csv.Error("a quotation mark is not closed")
            yield start, tuple(map(str.strip, cells))
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: {error}") from None


def _delimiter(lines: list[str]) -> str:
    """The delimiter that gives the most lines one width; failing that, white space."""
    written = (line for line in lines if line.strip() and not COMMENT.match(line))
    sample = [re.sub(r'"[^"]*"', "_", line) for line in islice(written, _SAMPLE_LINES)]
    if sample and headers.folded(sample[0]) in headers.NODE:  # one column, perhaps of New York
        return ","
    agreeing = {
        mark: _usual(line.count(mark) for line in sample if mark in line)[1] for mark in _DELIMITERS
    }
    best = max(agreeing, key=agreeing.__getitem__)
    spaced = _usual(len(line.split()) for line in sample if len(line.split()) > 1)[1]
    return " " if spaced > 2 * agreeing[best] and spaced > len(sample) / 2 else best


def _usual(widths: Iterable[int]) -> tuple[int, int]:
    """The commonest width, the larger on a tie, and how often it occurs."""
    return max(Counter(widths).items(), key=lambda item: item[::-1], default=(1, 0))


def _is_comment(cells: tuple[str, ...], model: tuple[str, ...], delimiter: str) -> bool:
    """A label may start with # too, so a comment must also fail to fill a row."""
    if cells[0][:1] not in ("#", "%", "/") or not COMMENT.match(cells[0]):
        return False
    remark = not any(cells[1:]) and (" " in cells[0] or not cells[0].strip("#%/"))
    spaced = delimiter == " " and cells[0] in ("#", "%", "//")
    return len(cells) != len(model) or remark or spaced


def _without_titles(rows: list[Row], width: int) -> list[Row]:
    """From the first row that fills the table's width."""
    fullest = max(
        sum(map(bool, cells)) for _, cells in rows[-_SAMPLE_LINES:] if len(cells) <= width
    )
    for start, (_, cells) in enumerate(rows[:_SAMPLE_LINES]):
        count = sum(map(bool, cells))
        fills = count > max(1, fullest / 2) or count >= fullest - (not cells[0] and width == 2)
        if (fills and len(cells) >= width - 1 and not any(cells[width:])) or _is_data(cells):
            for line, title in rows[:start]:
                words = " ".join(title).strip()
                # Several cells, or one word, could be a row of data that lacks some.
                if sum(map(bool, title)) > 1 or " " not in words:
                    warn(f"took line {line} for a title and left it out: {words[:60]!r}")
            return rows[start:]
    return rows


def _is_data(cells: tuple[str, ...]) -> bool:
    return len(cells) > 1 and not any(re.search(r"[^\W\d]", cell) for cell in cells)


def _without_notes(rows: list[Row], width: int) -> list[Row]:
    """Up to the last row that is not a lone remark."""
    end = len(rows)
    while width > 1 and end > 2:
        cells = rows[end - 1][1]
        if any(cells[1:]) or not _NOTE.match(cells[0]) or not re.search(r"[^\W\d]{3}", cells[0]):
            break
        end -= 1
    if end < len(rows):
        line, cells = rows[end]
        warn(f"took line {line} for a note and left it out: {cells[0][:60]!r}")
    return rows[:end]
