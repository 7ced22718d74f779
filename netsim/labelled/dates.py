"""From what a time column holds to numbers or dates. A week, month or quarter is its first day."""

import re
from collections.abc import Callable
from datetime import date, datetime
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from dateutil import parser
from epiweeks import Week

from netsim.errors import InputError, warn
from netsim.labelled import headers
from netsim.labelled.advice import option
from netsim.labelled.times import is_even

Calendar: TypeAlias = Literal["iso", "mmwr"]

_NUMBER = r"(?:(?:t|time|step|period|day|week|month|year|kw)[ _.]?)?"
_NUMBER += r"([-+]?\d+(?:[.,]\d+)?(?:e\+?\d+)?)"
_CLOCK = r"(?:[ T]+\d\d?:\d\d.*)?"
_ZONE = r"(?<=\d)\s*(?:Z|UTC|GMT)?(?:(?<=Z)|(?<=UTC)|(?<=GMT)|[-+]\d\d(?::?\d\d)?)$"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4})"
_WEEK = r"[-_ /]?(?:[KCE]?W|week|wk|S)[-_ ]?"
_FLAGS = re.IGNORECASE | re.ASCII


class Spelling(NamedTuple):
    """What settles a time that could be read in two ways. None leaves it to the times."""

    dayfirst: bool | None = None
    calendar: str | None = None
    unit: str | None = None
    """Whether 2021-02 and 202102 are a "week" or a "month"; with "either", their range tells."""
    epidemic: bool = False
    """Whether they are called epidemic weeks, which some count by ISO and some by the MMWR."""

    def under(self, heading: object) -> "Spelling":
        """With what a header such as ``MMWR week`` says."""
        name, unit = headers.folded(heading), headers.unit_of(heading)
        named = "mmwr" if "mmwr" in name else "iso" if name.startswith("iso") else None
        unit = self.unit or (unit if unit in ("week", "month") else None)
        return Spelling(self.dayfirst, self.calendar or named, unit, name.startswith("epi"))


UNSAID = Spelling()


def as_times(stamps: pd.Series | pd.Index, spelling: Spelling = UNSAID) -> pd.Index:
    """A column or index as numbers or dates where it can be read so, and otherwise as it is."""
    rows = stamps.index if isinstance(stamps, pd.Series) else pd.RangeIndex(len(stamps))
    spelling = spelling.under(stamps.name)
    times = pd.Index(stamps, tupleize_cols=False)
    if isinstance(times, pd.CategoricalIndex):
        times = pd.Index(np.asarray(times))
    times = times.infer_objects() if times.dtype == object else times
    if times.isna().any():
        raise InputError(f"{headers.place(rows, times.isna().argmax())} has no time")
    if times.inferred_type == "date":
        return pd.DatetimeIndex(times, name="time")
    if times.dtype == object and times.inferred_type == "datetime":  # each with its own offset
        times = times.map(datetime.isoformat)
    if times.dtype.kind == "f" and (np.abs(times) < 2**53).all() and (times % 1 == 0).all():
        times = times.astype(np.int64)
    coded = times.dtype.kind in "iu" and len(times) and times.min() > 1800_00
    if coded or times.inferred_type == "string":
        codes, distinct = pd.factorize(times.to_numpy(None if coded else object))
        read = (_calendar_numbers if coded else _from_text)(pd.Series(distinct), spelling)
        if read is not None:
            read = pd.Index(read).take(codes)
            if (faults := read.isna()).any():
                row = int(faults.argmax())
                raise InputError(
                    f"{headers.place(rows, row)}: {str(times[row])!r} is not a valid time, "
                    "written like the others"
                )
            times = read
    return times.rename("time")


def way_of(text: str) -> str | None:
    """A mark that times share if they are written in one way; None for what is no time."""
    return next((way for way in _WAYS if re.fullmatch(way, text.strip(), _FLAGS)), None)


def local_or_utc(local: pd.DatetimeIndex, utc: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Times without their zone: daily ones on the local clock, and finer ones in UTC."""
    distinct = local.dropna().unique()
    return local if distinct.normalize().is_unique else utc


def _from_text(texts: pd.Series, spelling: Spelling) -> pd.Series | None:
    """Distinct texts, which must all be written in one way. None if hardly any is a time."""
    texts = pd.Series([text.strip() for text in texts], dtype=object)
    if all(re.fullmatch("[0-9]{1,5}", text) for text in texts):  # the usual case, and quick
        return texts.astype(np.int64)
    pattern = max(_WAYS, key=lambda way: texts[:50].str.fullmatch(way, flags=_FLAGS).sum())
    written = texts.str.fullmatch(pattern, flags=_FLAGS)
    if written.mean() < 0.5:
        return None
    parts = texts[written].str.extract(f"^(?:{pattern})$", _FLAGS)
    return _WAYS[pattern](parts, spelling).reindex(texts.index)


def _numbers(parts: pd.DataFrame, spelling: Spelling) -> pd.Series:
    texts = parts[0]
    grouped = texts.str.fullmatch(r"-?\d{1,3}([.,]\d{3})?").all()
    if grouped and texts.isin(["1,000", "1.000"]).any() and texts.eq("999").any():
        texts = texts.str.replace(r"[.,]", "", regex=True)
    numbers = texts.str.replace(",", ".").astype(float)
    numbers = numbers.where(numbers.abs() < 2**53)
    if not (numbers % 1 == 0).all():
        return numbers
    return _calendar_numbers(numbers.astype(np.int64), spelling)


def _calendar_numbers(numbers: pd.Series, spelling: Spelling) -> pd.Series:
    """Dates for whole numbers such as 20200301, or 202012 and 202101; others stay as they are."""
    if numbers.between(1800_01_01, 2200_12_31).all():
        days = pd.to_datetime(numbers.astype(str), format="%Y%m%d", errors="coerce")
        return days if days.notna().all() else numbers
    year, part = numbers // 100, numbers % 100
    if year.between(1800, 2200).all() and part.between(1, 53).all():
        one_year = year.nunique() == 1  # then they may as well be a count
        if one_year and spelling.unit != "month" and part.max() > 12:
            spelling = spelling._replace(unit="week")
        days = _months_or_weeks(pd.DataFrame({"year": year, "part": part}), spelling)
        return numbers if one_year and days.hasnans else days
    return numbers


def _each(first_day: Callable[..., date], *columns: pd.Series) -> pd.Series:
    """The date that a function makes of each row, or NaT."""

    def day(*cells: object) -> date | None:
        try:
            return first_day(*cells)
        except (ValueError, OverflowError):
            return None

    days = pd.Series(list(map(day, *columns)), columns[0].index, dtype=object)
    return pd.to_datetime(days).dt.as_unit("us")


def _weeks(parts: pd.DataFrame, spelling: Spelling, *, iso_notation: bool = False) -> pd.Series:
    years, weeks = parts["year"].astype(int), parts["part"].astype(int)

    def first_days(system: str) -> pd.Series:
        return _each(lambda year, week: Week(year, week, system).startdate(), years, weeks)

    days = first_days("cdc" if spelling.calendar == "mmwr" else "iso")
    if spelling.calendar is None:
        # The calendars differ in which years have a week 53, and that alone can tell them apart.
        written = set(zip(years, weeks, strict=True))
        skips = [
            y for y, w in written if w == 52 and (y, 53) not in written and (y + 1, 1) in written
        ]
        skips = [year for year in skips if date(year, 12, 28).isocalendar().week == 53]
        if (days.hasnans or skips) and not (sundays := first_days("cdc")).hasnans:
            taken = (
                f"took the weeks for MMWR's, which start on Sunday; give {option(calendar='mmwr')}"
            )
            if days.hasnans:
                warn(f"{years[days.isna()].iloc[0]} has no week 53 by ISO 8601: {taken} to say so")
                days = sundays
            elif short := [y for y in skips if (Week(y, 52) + 1).year > y]:
                doubt = f"{min(short)} ends with week 52 here, and with week 53 by ISO 8601"
                if iso_notation:
                    warn(f"{doubt}: if these are US weeks, give {option(calendar='mmwr')}")
                else:
                    warn(f"{doubt}: {taken} or {option(calendar='iso')} to settle it")
                    days = sundays
    if "weekday" not in parts:
        return days
    return days + pd.to_timedelta(parts["weekday"].astype(float).fillna(1) - 1, unit="D")


def _marked_weeks(parts: pd.DataFrame, spelling: Spelling) -> pd.Series:
    return _weeks(parts, spelling, iso_notation=not spelling.epidemic)


def _months(parts: pd.DataFrame, spelling: Spelling, length: int = 1) -> pd.Series:
    years, months = parts["year"].astype(int), length * (parts["part"].astype(int) - 1) + 1
    return _each(lambda year, month: date(year, month, 1), years, months)


def _quarters(parts: pd.DataFrame, spelling: Spelling) -> pd.Series:
    return _months(parts, spelling, 3)


def _months_or_weeks(parts: pd.DataFrame, spelling: Spelling) -> pd.Series:
    # One value past 12 is a slip, not a sign of weeks.
    past = (part := parts["part"].astype(int)) > 12
    said = spelling.unit == "week" or (spelling.unit is None and spelling.calendar)
    shown = spelling.unit != "month" and (past.sum() > 1 or past.all() or part.max() >= 52)
    return (_weeks if said or shown else _months)(parts, spelling)


def _dates(days: pd.Series, clocks: pd.Series) -> pd.Series:
    """From days written as 2020-03-01, and whatever follows them."""

    def read(clocks: pd.Series) -> pd.DatetimeIndex:
        plain = not clocks.str.contains(r"(?i)[ap]\.?m|^[ T]+\d:").any()
        layout = "ISO8601" if plain else "mixed"
        times = pd.to_datetime(days + clocks, format=layout, errors="coerce", utc=True)
        return pd.DatetimeIndex(times).tz_localize(None).as_unit("us")

    local = clocks.str.replace(_ZONE, "", regex=True)
    times = read(local)
    if not local.equals(clocks):
        times = local_or_utc(times, read(clocks.str.replace(r"\s*(UTC|GMT)$", "Z", regex=True)))
    return pd.Series(times, days.index)


def _year_first(parts: pd.DataFrame, spelling: Spelling) -> pd.Series:
    return _dates(parts[0].str.replace(r"[./_]", "-", regex=True), parts[1])


def _named(parts: pd.DataFrame, spelling: Spelling) -> pd.Series:
    texts = parts["day"] if "day" in parts else parts["month"] + " " + _full_year(parts["year"])
    first = datetime(2000, 1, 1)
    days = _each(lambda text: parser.parse(text, default=first, dayfirst=True), texts)
    return _dates(days.dt.strftime("%Y-%m-%d"), parts["clock"]) if "clock" in parts else days


def _full_year(years: pd.Series) -> pd.Series:
    return years.map(lambda year: year if len(year) == 4 else ("20", "19")[year >= "69"] + year)


def _year_last(parts: pd.DataFrame, spelling: Spelling) -> pd.Series:
    year, dayfirst = _full_year(parts["year"]), spelling.dayfirst

    def reading(day: str, month: str) -> pd.Series:
        dates = _dates(year + "-" + parts[month] + "-" + parts[day], parts["clock"])
        return dates.where(parts[month].astype(int) <= 12)

    by_day, by_month = reading("first", "second"), reading("second", "first")
    if dayfirst is None and (by_day.hasnans or by_month.hasnans or by_day.equals(by_month)):
        dayfirst = by_day.count() >= by_month.count()
    if dayfirst is None:
        row = (by_day != by_month).idxmax()
        example = parts["mark"][row].join(parts.loc[row, ["first", "second", "year"]])
        doubt = f"day and month are ambiguous in dates such as {example!r}"
        remedy = f"write them as 2020-03-01, or give {option(dayfirst=True)} or "
        remedy += option(dayfirst=False)
        even = [is_even(pd.DatetimeIndex(dates)) for dates in (by_day, by_month)]
        # Nobody writes the month first with dots, and one reading may be the only regular one.
        dotted = (parts["mark"] == ".").all()
        if even[0] == even[1] and not dotted:
            raise InputError(f"{doubt}: {remedy}")
        dayfirst = dotted or even[0]
        warn(f"{doubt}: took the {'day' if dayfirst else 'month'} first; otherwise {remedy}")
    return by_day if dayfirst else by_month


_WAYS: dict[str, Callable[[pd.DataFrame, Spelling], pd.Series]] = {
    _NUMBER: _numbers,
    rf"(\d{{4}}[-/._]\d\d?[-/._]\d\d?)({_CLOCK})": _year_first,
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<year>\d{4}|\d\d)"
    rf"(?P<clock>{_CLOCK})": _year_last,
    rf"{_YEAR}{_WEEK}(?P<part>\d\d?)(?:-(?P<weekday>[1-7]))?": _marked_weeks,
    rf"{_WEEK}(?P<part>\d\d?),?[-/ ]{_YEAR}": _marked_weeks,
    rf"{_YEAR}[-_ ]?Q(?P<part>\d)": _quarters,
    rf"Q(?P<part>\d)[-/ ]{_YEAR}": _quarters,
    rf"{_YEAR}[- ]?M(?P<part>\d\d?)": _months,
    rf"{_YEAR}[-/_](?P<part>\d\d?)": _months_or_weeks,
    rf"(?P<part>\d\d?)[-/]{_YEAR}": _months_or_weeks,
    rf"(?P<month>{_MONTH})[- ]?(?P<year>\d{{4}}|\d\d)": _named,
    rf"{_YEAR}[- ](?P<month>{_MONTH})": _named,
    rf"(?P<day>(?:[a-z]+,? )?(?:{_DAY}[- ]?{_MONTH}|{_MONTH} {_DAY})"
    rf",?[- ]?(?:\d{{4}}|(?<=\D)\d\d)|\d{{4}}[- ]{_MONTH}[- ]\d\d?)(?P<clock>{_CLOCK})": _named,
}
