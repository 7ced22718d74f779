"""Which columns of a table tell the time, alone or together."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.labelled import headers
from netsim.labelled.advice import option
from netsim.labelled.dates import Spelling, as_times
from netsim.labelled.labels import whole_labels
from netsim.labelled.remarks import has_words
from netsim.labelled.strata import crossing
from netsim.labelled.times import is_even, year_length

_JOINED = {
    ("year", "month", "day"): "{}-{}-{}",
    ("year", "week"): "{}-{}",
    ("year", "month"): "{}-{}",
    ("year", "quarter"): "{}-Q{}",
    ("season", "week"): "{}-{}",
    ("season", "month"): "{}-{}",
}
# Times and labels are sought among this many columns.
_LEADING = 50
_SEASON = r"(\d{4})\s?[-/_–]\s?(?:\d\d|\d{4})"


def time_columns(frame: pd.DataFrame) -> list[int]:
    """The column that is named as the time, or those that tell it together, as year and week."""
    if (found := headers.find(frame.columns, headers.MOMENT)) is not None:
        return [found]
    units = [headers.unit_of(name) for name in frame.columns]
    for k, unit in enumerate(units):
        if unit == "season" and not re.fullmatch(_SEASON, str(frame.iat[0, k])):
            units[k] = None  # as likely a covariate
    for words in (*_JOINED, *zip(reversed(headers.CALENDAR))):
        if set(words) <= set(units):
            columns = [units.index(word) for word in words]
            whole = len(words) == 2 and re.search(r"\d{4}", str(frame.iat[0, columns[1]]))
            return columns[1:] if whole else columns  # a week such as 2020-W10 has its year
    return [0] if list(frame.columns[:1]) == ["t"] else []


def reads_as_times(texts: Any, *, even: bool = False, dates: bool = False) -> bool:
    """Whether these could be the times of a series; on request, gapless ones or dates."""
    stamps = pd.Index(pd.unique(np.asarray(texts)))
    for spelling in (Spelling(True, "iso", "either"), Spelling(False, "mmwr", "either")):
        with suppress(InputError):
            times = as_times(stamps, spelling)
            if times.dtype.kind != "M":  # only dates depend on the spelling
                return not dates and times.dtype.kind in "iuf" and (not even or is_even(times))
            if not even or is_even(times):
                return True
    return False


def date_column(frame: pd.DataFrame, named: list[int], *, text: bool = True) -> int | None:
    """The column of dates, if there is one that tells more than the ``named`` week or year does.

    Digits alone are taken for counts, except in the first column of a ``text`` file.
    """
    if named and reads_as_times(frame.iloc[:, named[0]], dates=True):
        return named[0]
    least = frame.iloc[:, named[0]].nunique() if named else min(2, len(frame))
    for column, cell in enumerate(frame.iloc[0, :_LEADING]):
        first = text and column == 0 and not named
        written = not pd.api.types.is_number(cell) and not str(cell).isdigit()
        if first or (written and reads_as_times([cell], dates=True)):
            cells = frame.iloc[:, column]
            if reads_as_times(cells, dates=True) and (first or cells.nunique() >= least):
                return column
    return None


def ask_for_time(frame: pd.DataFrame, taken: list[Any]) -> None:
    """Refuse a table that is long and has no time column by name, naming those that could be it.

    It is long if options have ``taken`` some columns, or if a column of words crosses the times.
    """
    leading = frame.iloc[:, :_LEADING]
    words = leading.loc[:, [dtype.kind == "O" for dtype in leading.dtypes]]
    words = words.loc[:, [has_words(cells) for _, cells in words.items()]]
    ranks = {}
    for name, cells in leading.items() if taken or not words.empty else ():
        if name not in taken and cells.nunique() > 1 and reads_as_times(cells):
            keys = pd.factorize(cells)[0]
            crossed = 2 * cells.nunique() <= len(cells) and bool(crossing(keys, words))
            if crossed or taken:
                ranks[str(name)] = not crossed, not reads_as_times(cells, even=True)
    if names := sorted(ranks, key=ranks.__getitem__):
        raise InputError(
            f"found no column named 'time', and it could be {_checks.listing(names)}: "
            f"pick one, as with {option(time=names[0])}"
        )


def stamps_of(frame: pd.DataFrame, columns: list[int]) -> pd.Series:
    """What tells each row's time, under a name that says its unit where that is known."""
    if len(columns) == 1:
        return frame.iloc[:, columns[0]]
    if len(columns) > 3:
        raise InputError("time takes one column, or a year with its week, month, or month and day")
    parts = frame.iloc[:, columns]
    units = tuple(headers.unit_of(name) or "" for name in parts.columns)
    known = next((words for words in _JOINED if set(words) == set(units)), None)
    if known is not None:
        parts, units = parts.iloc[:, [units.index(word) for word in known]], known
    cells = [whole_labels(parts.iloc[:, k]) for k in range(len(columns))]
    codes = parts.groupby([c.to_numpy() for c in cells], sort=False, dropna=False).ngroup().array
    first = np.unique(codes, return_index=True)[1]
    years, *rest = (column.iloc[first].astype(str) for column in cells)
    rest = [part.str.replace(r"(?i)^(k?w|week ?|[mq])(?=\d)|\.0$", "", regex=True) for part in rest]
    years = years.str.removesuffix(".0")
    if len(rest) == 1 and rest[0].str.isalpha().all():  # a month by its name
        return pd.Series((rest[0] + " " + years).to_numpy(object)[codes], frame.index)
    if len(rest) == 1 and rest[0].str.isdecimal().all():
        if units[0] == "season" or years.str.fullmatch(_SEASON).all():
            years = _calendar_years(years, rest[0].astype(int))
        else:
            _warn_if_seasons(years, rest[0].astype(int))
    layout = _JOINED.get(units, "-".join(["{}"] * len(columns)))
    if len(rest) == 2 and not rest[0].str.isdecimal().any():  # the month has a name
        layout = "{2} {1} {0}"
    texts = np.array(list(map(layout.format, years, *rest)), object)
    return pd.Series(texts[codes], frame.index, name=parts.columns[-1])


def season_start(parts: pd.Series, groups: Any, *, seasonal: bool) -> tuple[int, int] | None:
    """The first week or month of a season that wraps, and the year's length.

    The order of rows tells them: that of the group, such as a node, which has the most.
    """
    codes = pd.factorize(groups)[0]
    run = pd.Index(parts[codes == np.bincount(codes).argmax()].unique())
    for ordered in (run, run[::-1]):
        if cycle := year_length(ordered, seasonal):
            known = np.sort(parts.unique())  # another group may start earlier, or have week 53
            return int(known[known > ordered[-1]][0]), max(cycle, int(known[-1]))
    return None


def _calendar_years(seasons: pd.Series, parts: pd.Series) -> pd.Series:
    """The year in which each week or month of a season such as 2018/19 falls."""
    first = seasons.str.extract(r"^(\d{4})")[0]
    if first.isna().any():
        raise InputError(f"{seasons[first.isna()].iloc[0]!r} is not a season such as 2018/19")
    middle = 27 if parts.max() > 12 else 7
    start = season_start(parts, seasons, seasonal=True)
    if start is None and parts.eq(middle).any() and parts.eq(middle - 1).any():
        raise InputError(
            "cannot tell where in the year the seasons start: put the rows in order of time, or "
            "give each its calendar year"
        )
    return (first.astype(int) + (parts < (start[0] if start else middle))).astype(str)


def _warn_if_seasons(years: pd.Series, parts: pd.Series) -> None:
    if season_start(parts, years, seasonal=False) and parts.nunique() > 3:
        warn(
            f"within one {str(years.name)!r}, {str(parts.name)!r} runs past the year's end and "
            "starts again at 1: sorted by calendar year; if these are seasons, write them as "
            "2018/19"
        )
