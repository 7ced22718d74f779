"""Times written as text."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np
import pandas as pd

from netsim.errors import InputError, warn
from netsim.labelled.times import is_even

_NUMBER = r"(?:(?:t|time|step|period|day|week|month|year)[ _.]?)?([-+]?\d+(?:[.,]\d+)?(?:e\+?\d+)?)"
_CLOCK = r"(?:[ T]+\d\d?:\d\d.*)?"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_YEAR = r"(?P<year>\d{4})"
_FLAGS = re.IGNORECASE | re.ASCII


class NotTimes(InputError):
    """Hardly any of the texts is written like a time."""


def parse_times(texts: pd.Series, dayfirst: bool | None, place: Callable[[int], str]) -> pd.Index:
    """Numbers or dates. A week, month or quarter becomes its first day.

    All must be written in one way. ``place`` names a row for a message.
    """
    codes, unique = pd.factorize(texts.to_numpy(object))
    distinct = [text.strip() for text in unique]
    if all(re.fullmatch("[0-9]{1,5}", text) for text in distinct):  # the usual case, and quick
        return pd.Index(np.array(distinct, np.int64)[codes])
    pattern = max(_WAYS, key=lambda way: _written(distinct[:50], way).sum())
    written = _written(distinct, pattern)
    if written.mean() < 0.5:
        raise NotTimes(f"{distinct[written.argmin()]!r} is not a number or a date")
    parts = pd.Series(distinct, dtype=object)[written].str.extract(f"^(?:{pattern})$", _FLAGS)
    times = pd.Index(_WAYS[pattern](parts, dayfirst).reindex(range(len(distinct)))).take(codes)
    for row in np.flatnonzero(times.isna())[:1]:
        raise InputError(
            f"{place(row)}: {texts.iloc[row]!r} is not a valid time, written like the others"
        )
    return times


def _written(texts: list[str], pattern: str) -> np.ndarray:
    matches = re.compile(pattern, _FLAGS).fullmatch
    return np.array([matches(text) is not None for text in texts])


def _numbers(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    texts = parts[0]
    grouped = texts.str.fullmatch(r"-?\d{1,3}([.,]\d{3})?").all()
    if grouped and texts.isin(["1,000", "1.000"]).any() and texts.eq("999").any():
        texts = texts.str.replace(r"[.,]", "", regex=True)
    numbers = texts.str.replace(",", ".").astype(float)
    numbers = numbers.where(numbers.abs() < 2**53)
    return calendar_numbers(numbers.astype(np.int64)) if (numbers % 1 == 0).all() else numbers


def calendar_numbers(numbers: pd.Series) -> pd.Series:
    """Dates for whole numbers such as 20200301, or 202012 and 202101; others stay as they are."""
    if numbers.between(1800_01_01, 2200_12_31).all():
        days = pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce")
        return days if days.notna().all() else numbers
    year, part = numbers // 100, numbers % 100
    if year.between(1800, 2200).all() and part.between(1, 53).all() and year.nunique() > 1:
        return _months_or_weeks(pd.DataFrame({"year": year, "part": part}), None)
    return numbers


def _first_days(parts: pd.DataFrame, first_day: Callable[[int, int], date]) -> pd.Series:
    def day(year: str, part: str) -> date | None:
        try:
            return first_day(int(year), int(part))
        except ValueError:
            return None

    days = pd.Series(list(map(day, parts["year"], parts["part"])), parts.index, dtype=object)
    return pd.to_datetime(days).dt.as_unit("us")


def _weeks(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    mondays = _first_days(parts, lambda year, week: date.fromisocalendar(year, week, 1))
    if mondays.hasnans and (sundays := _first_days(parts, _mmwr_week)).count() == len(parts):
        year = parts["year"][mondays.isna()].iloc[0]
        warn(f"{year} has no week 53 by ISO 8601: took the weeks for MMWR's, which start on Sunday")
        return sundays
    if "weekday" not in parts:
        return mondays
    return mondays + pd.to_timedelta(parts["weekday"].astype(float).fillna(1) - 1, unit="D")


def _mmwr_week(year: int, week: int) -> date:
    """The first day of a week of US health statistics, whose week 1 also holds 4 January."""
    fourth = date(year, 1, 4)
    sunday = fourth.toordinal() - fourth.isoweekday() % 7 + 7 * (week - 1)
    if date.fromordinal(sunday + 3).year != year:
        raise ValueError("no such week")
    return date.fromordinal(sunday)


def _quarters(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    return _first_days(parts, lambda year, quarter: date(year, 3 * quarter - 2, 1))


def _months_or_weeks(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    # One value past 12 is a slip, not a sign of weeks.
    if (parts["part"].astype(int) > 12).sum() > 1:
        return _weeks(parts, dayfirst)
    return _first_days(parts, lambda year, month: date(year, month, 1))


def _dates(texts: pd.Series, layout: str, dayfirst: bool = False) -> pd.Series:
    """Times with a zone become UTC, unless they are all local midnights."""
    texts = texts.str.replace(r"\s*UTC$", "Z", regex=True)
    local = texts.str.replace(r"[ T]00:00(:00(\.0+)?)?(Z|[-+][\d:]+)$", "", regex=True)
    texts = texts if local.str.contains(":").any() else local
    times = pd.to_datetime(texts, format=layout, dayfirst=dayfirst, errors="coerce", utc=True)
    return times.dt.tz_localize(None).dt.as_unit("us")


def _year_first(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    return _dates(parts[0].str.replace(r"[./]", "-", regex=True) + parts[1], "ISO8601")


def _named_days(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    return _dates(parts[0], "mixed", dayfirst=True)


def _named_months(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    return _dates("1 " + parts["month"].str[:3] + " " + _full_year(parts["year"]), "%d %b %Y")


def _full_year(years: pd.Series) -> pd.Series:
    return years.map(lambda year: year if len(year) == 4 else ("20", "19")[year >= "69"] + year)


def _year_last(parts: pd.DataFrame, dayfirst: bool | None) -> pd.Series:
    year, clock = _full_year(parts["year"]), parts["clock"]
    layout = "mixed" if clock.any() else "ISO8601"

    def reading(day: str, month: str) -> pd.Series:
        dates = _dates(year + "-" + parts[month] + "-" + parts[day] + clock, layout)
        return dates.where(parts[month].astype(int) <= 12)

    by_day, by_month = reading("first", "second"), reading("second", "first")
    if dayfirst is None and (by_day.hasnans or by_month.hasnans or by_day.equals(by_month)):
        dayfirst = by_day.count() >= by_month.count()
    if dayfirst is None:
        row = (by_day != by_month).idxmax()
        example = parts["mark"][row].join(parts.loc[row, ["first", "second", "year"]])
        doubt = f"day and month are ambiguous in dates such as {example!r}"
        remedy = "write them as 2020-03-01, or give dayfirst=True or dayfirst=False"
        even = [is_even(pd.DatetimeIndex(dates)) for dates in (by_day, by_month)]
        # Nobody writes the month first with dots, and one reading may be the only regular one.
        dotted = (parts["mark"] == ".").all()
        if even[0] == even[1] and not dotted:
            raise InputError(f"{doubt}: {remedy}")
        dayfirst = dotted or even[0]
        warn(f"{doubt}: took the {'day' if dayfirst else 'month'} first; otherwise {remedy}")
    return by_day if dayfirst else by_month


_WAYS: dict[str, Callable[[pd.DataFrame, bool | None], pd.Series]] = {
    _NUMBER: _numbers,
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?)({_CLOCK})": _year_first,
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)"
    rf"(?P<clock>{_CLOCK})": _year_last,
    rf"{_YEAR}[-_ ]?K?W(?P<part>\d\d?)(?:-(?P<weekday>[1-7]))?": _weeks,
    rf"{_YEAR}[-_ ]?Q(?P<part>\d)": _quarters,
    rf"Q(?P<part>\d)[-/ ]{_YEAR}": _quarters,
    rf"{_YEAR}(?:[-/_]|[- ]?M)(?P<part>\d\d?)": _months_or_weeks,
    rf"(?P<part>\d\d?)[-/]{_YEAR}": _months_or_weeks,
    rf"(?P<month>{_MONTH})[- ]?(?P<year>\d{{4}}|\d\d)": _named_months,
    rf"{_YEAR}[- ](?P<month>{_MONTH})": _named_months,
    rf"((?:[a-z]+,? )?(?:\d\d?(?:st|nd|rd|th|\.)?[- ]?{_MONTH}|{_MONTH} \d\d?(?:st|nd|rd|th)?)"
    rf",?[- ]?(?:\d{{4}}|(?<=\D)\d\d){_CLOCK})": _named_days,
}
