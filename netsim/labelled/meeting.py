"""Where other times meet a series' axis: read by the same code, and matched by label."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from netsim.errors import InputError, warn
from netsim.labelled.dates import Spelling, as_times
from netsim.labelled.times import ROWS, kind_of, shown, span, times_after, unwrapped, year_length

_DAY = pd.Timedelta(days=1)


def read_like(stamps: pd.Series | pd.Index, times: pd.Index) -> pd.Index:
    """Times as `as_times` reads them, with the axis settling what they leave open.

    A few labels such as 202101 or 01/02/2021 cannot tell weeks from months, nor day from month.
    """
    written = pd.Index(stamps, tupleize_cols=False)
    if kind_of(times) != "dates":
        # Labels that the axis left as they were must stay so here, too.
        return written if kind_of(written) == kind_of(times) else as_times(stamps)
    days = _instants(times.append(times_after(times, 2)) if times.freq else times)
    spelling = Spelling()
    if len(days) > 1 and days.day_of_week.nunique() == 1:
        spelling = Spelling(None, "mmwr" if days.day_of_week[0] == 6 else "iso", "week")
    elif (days.day == 1).all():
        spelling = Spelling(unit="month")
    if kind_of(written) == "text":
        readings = []
        for dayfirst in (True, False):
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                readings.append(as_times(stamps, spelling._replace(dayfirst=dayfirst)))
        met = [(_found(days, reading.unique()) >= 0).sum() for reading in readings]
        if len(set(met)) == 2:
            return readings[np.argmax(met)]
    return as_times(stamps, spelling)


def time_positions(times: pd.Index, stamps: pd.Index, what: str) -> np.ndarray:
    """Where each time of an axis stands among the ``stamps`` of something else, or -1."""
    if stamps.equals(times):
        return np.arange(len(times))
    if stamps.has_duplicates:
        repeated = shown(stamps[stamps.duplicated()][0])
        raise InputError(f"{what} has the time {repeated} more than once")
    if times.name == ROWS:
        return np.full(len(times), -1)
    if kind_of(stamps) != kind_of(times):
        # As 2015 and a period of that year, or a time with its zone and the text of it.
        same_text = stamps.astype(str).get_indexer(times.astype(str))
        if (same_text >= 0).all():
            return same_text
    try:
        return _found(times, read_like(stamps, times))
    except InputError as error:
        raise InputError(f"{what}: {error}") from None


def rows_at(
    times: pd.Index, stamps: pd.Index, what: str, whose: str, *, any_times: bool = False
) -> np.ndarray:
    """As `time_positions`, but having no time in common is an error that names both sides.

    Rows go by position only if there are as many, and one side has no times of its own: it merely
    counts from 0, or is a simulation, which takes ``any_times``.
    """
    found = time_positions(times, stamps, what)
    if (found >= 0).all():
        return found
    if len(stamps) == len(times):
        counts = isinstance(stamps, pd.RangeIndex) and stamps.equals(pd.RangeIndex(len(times)))
        if any_times or (counts and stamps.name is None):
            return np.arange(len(times))
        counted = isinstance(times, pd.RangeIndex) and times.start > 0 and times.name != "time"
        if (counts or counted) and (found < 0).all():
            warn(f"{sides(times, stamps, what, whose)}: took its rows in order")
            return np.arange(len(times))
    if (found < 0).all():
        raise InputError(
            f"{what} has no value at time {shown(times[0])}: {sides(times, stamps, 'it', whose)}"
        )
    return found


def sides(times: pd.Index, stamps: pd.Index, what: str, whose: str) -> str:
    """Both axes, for a message."""
    return f"{what} has {span(stamps)}, and {whose} has {span(times)}"


def latest_start(times: pd.Index, stamps: pd.Index, what: str) -> np.ndarray:
    """For each time, the position of the latest of ``stamps`` that is not after it."""
    starts, both = read_like(stamps, times), sides(times, stamps, what, "the series")
    if kind_of(starts) != kind_of(times):
        raise InputError(f"{both}: {kind_of(starts)} cannot meet {kind_of(times)}")
    if kind_of(times) == "text":
        starts, times = pd.Index(times.get_indexer(starts)), pd.RangeIndex(len(times))
        if (starts < 0).any():
            raise InputError(f"{both}, without {stamps[starts.argmin()]!r}")
    elif cycle := year_length(times):
        first = times[0] if times[0] in starts or times[0] <= starts[0] else starts[0]
        starts, times = (unwrapped(side, first, cycle) for side in (starts, times))
    elif kind_of(times) == "dates":
        times, starts = _on_one_clock(_instants(times), _instants(starts))
        if (times.tz is None) != (starts.tz is None):  # a start without a zone is local
            times, starts = times.tz_localize(None), starts.tz_localize(None)
    elif times.dtype.kind == "f":
        times = times + _rounding(times)
    order = starts.argsort()
    found = starts[order].searchsorted(times, side="right") - 1
    if (found < 0).any():
        raise InputError(f"{both}, so the series starts before the first of them")
    return order[found]


def _found(times: pd.Index, among: pd.Index) -> np.ndarray:
    if kind_of(times) != kind_of(among):
        return np.full(len(times), -1)
    if kind_of(times) == "dates":
        periods = [side for side in (times, among) if isinstance(side, pd.PeriodIndex)]
        if len(periods) == 1:  # a date stands for the period that it is the only one in
            left, right = (_as_periods(side, periods[0].freq) for side in (times, among))
            if left.is_unique and right.is_unique:
                return right.get_indexer(left)
        elif periods and times.freq != among.freq:
            return np.full(len(times), -1)
        times, among = _on_one_clock(_instants(times), _instants(among))
    if among.has_duplicates:
        raise InputError(f"the time {shown(among[among.duplicated()][0])} appears more than once")
    if times.dtype.kind == "f" and len(among):
        order = among.argsort()
        near = among[order].astype(float).get_indexer(times, "nearest", tolerance=_rounding(times))
        return np.where(near < 0, -1, order[near])
    return among.get_indexer(times)


def _on_one_clock(
    times: pd.DatetimeIndex, others: pd.DatetimeIndex
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """Instants if both have a zone. Otherwise days, if neither has two times in a day."""
    if times.tz is not None and others.tz is not None:
        return times, others.tz_convert(times.tz)
    days, other_days = (side.tz_localize(None).normalize() for side in (times, others))
    hourly = times.freq is not None and times[0] + times.freq - times[0] < _DAY / 2
    daily = days.is_unique and other_days.is_unique and not hourly
    return (days, other_days) if daily else (times, others)


def _instants(times: pd.Index) -> pd.DatetimeIndex:
    return times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times


def _as_periods(times: pd.Index, freq: pd.DateOffset) -> pd.PeriodIndex:
    return times if isinstance(times, pd.PeriodIndex) else times.tz_localize(None).to_period(freq)


def _rounding(times: pd.Index) -> float:
    """How far apart two spellings of a time such as 2010.083 may be."""
    return 0.1 * float(np.abs(np.diff(times)).min()) if len(times) > 1 else 6e-4
