"""The time axis of a series: in order, without repeats, and with a row for every step.

An axis is a pandas Index of numbers, dates or periods. Its step is found from its labels, so it
survives slices, files and pickles. Weeks or months without a year may wrap: 51, 52, 1, 2.
"""

from typing import Any

import numpy as np
import pandas as pd

from netsim import _memory
from netsim.errors import InputError, warn
from netsim.labelled.advice import option

ROWS = "row"
"""The name of an index that only counts rows, since the times before it have no step."""

# Gaps that would make a series this many times longer come from a mistyped time.
_MOST_STRETCH = 20
_DAY = pd.Timedelta(days=1)
_YEAR = 365.25 * _DAY
_CYCLES = (12, 52, 53, 365, 366)


def on_even_times(
    values: np.ndarray, times: pd.Index, *, absent: str | None = None, seasonal: bool = False
) -> tuple[np.ndarray, pd.Index]:
    """Rows in order of time, with a row for each step that is left out: NaN, or 0 if ``absent``
    says so. ``seasonal`` is as in `year_length`.
    """
    if isinstance(times, pd.RangeIndex) and times.step == 1:
        return values, times
    if times.has_duplicates:
        raise InputError(f"the time {shown(times[times.duplicated()][0])} appears more than once")
    if kind_of(times) == "text":
        return values, times
    if times.hasnans:
        raise InputError(f"row {times.isna().argmax() + 1} of the series has no time")
    cycle = year_length(times, seasonal) or year_length(times[::-1], seasonal)
    if cycle:
        times = unwrapped(times, times[0 if year_length(times, seasonal) else -1], cycle)
    if not times.is_monotonic_increasing:
        order = times.argsort()
        values, times = values[order], times[order]
    times = _without_clocks(times)
    grid = _grid(times)
    if grid is None:
        warn("the times are not evenly spaced: each row is taken as one step after the last")
        grid = times
    rows = grid.get_indexer(times) if len(grid) > len(times) else None
    grid = (grid - 1) % cycle + 1 if cycle else grid
    if rows is None:
        return values, grid
    shape = len(grid), values.shape[1]
    _memory.require(8 * len(grid) * shape[1], f"the series with its gaps, {len(grid):,} times,")
    filled = np.zeros(shape, values.dtype) if absent == "zero" else np.full(shape, np.nan)
    filled[rows] = values
    if absent is None:
        skipped = grid.delete(rows)
        others = f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
        warn(
            f"the series has a gap: no row for the time {shown(skipped[0])}{others}, taken as "
            f"missing; if nothing was counted then, give {option(absent='zero')}"
        )
    return filled, grid


def times_after(times: pd.Index, steps: int) -> pd.Index:
    """The labels that continue an axis. If it has no step, the rows' numbers from 0."""
    ahead = np.arange(1, steps + 1)
    if cycle := year_length(times):
        return pd.Index((times[-1] + ahead - 1) % cycle + 1)
    if isinstance(times, pd.RangeIndex) and times.start == 0 and times.step == 1:
        return pd.RangeIndex(len(times), len(times) + steps)
    grid = _sound_grid(times)
    if isinstance(grid, pd.PeriodIndex):
        step = grid.asi8[1] - grid.asi8[0] if len(grid) > 1 else grid.freq.n
        return pd.PeriodIndex.from_ordinals(grid.asi8[-1] + step * ahead, freq=grid.freq)
    if isinstance(grid, pd.DatetimeIndex) and grid.freq is not None:
        return _date_range(grid[-1], grid.freq, periods=steps + 1)[1:]
    if grid is None or len(grid) < 2:
        return pd.RangeIndex(len(times), len(times) + steps, name=ROWS)
    if grid.dtype.kind == "f":
        return _fractions_after(grid.to_numpy(float), ahead)
    return pd.Index(grid[-1] + (grid[1] - grid[0]) * ahead)


def steps_per_year(times: pd.Index) -> int | None:
    """The seasonal period that an axis implies: 52 for weeks, 12 for months, and so on.

    It is None unless the times are dates or decimal years, of which a year holds a whole number.
    """
    if cycle := year_length(times):
        return {53: 52, 366: 365}.get(cycle, cycle)
    grid = _sound_grid(times)
    if isinstance(grid, pd.PeriodIndex):
        grid = grid.append(times_after(grid, 2)).to_timestamp()
        grid = _sound_grid(grid)
    if isinstance(grid, pd.DatetimeIndex) and grid.freq is not None:
        start = grid[0].tz_localize(None)
        many = 840 if start + grid.freq - start < 8 * _DAY else 12  # whole weeks, or years
        step = (start + many * grid.freq - start) / many
        if step < 1.5 * _DAY:
            return round(365 * _DAY / step)
        count = _YEAR / step
    elif grid is not None and grid.dtype.kind == "f" and len(grid) > 1 and 1500 < grid[0] < 2500:
        count = (len(grid) - 1) / (grid[-1] - grid[0])
        if usual := [n for n in (12, 52, 365) if abs(count / n - 1) < 0.02]:
            return usual[0]
    else:
        return None
    return round(count) if count > 1.5 and abs(count - round(count)) < 0.25 else None


def is_even(times: pd.Index) -> bool:
    """Whether the distinct times, once sorted, follow one another with no gap."""
    times = times.unique().sort_values()
    grid = _sound_grid(times)
    return grid is not None and len(grid) == len(times)


def year_length(times: pd.Index, seasonal: bool = False) -> int | None:
    """The length of the year, if these are weeks, months or days that pass its end once.

    They must step from its last to 1, unless they are known to be ``seasonal`` by their name.
    """
    if times.dtype.kind not in "iu" or len(times) < 2 or times[-1] >= times[0]:
        return None
    gaps = np.diff(times.to_numpy(np.int64))
    if (gaps <= 0).sum() != 1 or times.min() < 1 or times.max() > _CYCLES[-1]:
        return None
    cycle = next(length for length in _CYCLES if length >= times.max())
    turn = gaps.min() + cycle
    return cycle if turn == 1 or (seasonal and turn <= cycle // 4) else None


def unwrapped(times: pd.Index, first: int, cycle: int) -> pd.Index:
    """Weeks or months counted on past the year's end, from a season's first."""
    return (times.astype(np.int64) - first) % cycle + first


def kind_of(times: pd.Index) -> str:
    """What a message calls these times. Only times of one kind can meet."""
    if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        return "dates"
    return {"i": "numbers", "u": "numbers", "f": "numbers", "m": "durations"}.get(
        times.dtype.kind, "text"
    )


def shown(time: Any) -> str:
    """A time for a message."""
    return str(time).removesuffix(" 00:00:00")


def span(times: pd.Index) -> str:
    """An axis for a message."""
    if len(times) < 2:
        return f"the time {shown(times[0])}" if len(times) else "no times"
    return f"the times {shown(times[0])} to {shown(times[-1])}"


def _without_clocks(times: pd.Index) -> pd.Index:
    """The days of a daily report whose hour wanders. Other times stay as they are."""
    if not isinstance(times, pd.DatetimeIndex) or times.freq is not None or len(times) < 2:
        return times
    local = times.tz_localize(None)
    hours = (local - local.normalize()) / pd.Timedelta(hours=1)
    if hours.nunique() == 1 or (len(times) > 2 and len(np.unique(np.diff(times.asi8))) == 1):
        return times
    # Midnight in a zone that has been lost falls on both sides of it.
    straddles = ((hours <= 1) | (hours >= 23)).all() and hours.min() <= 1 and hours.max() >= 23
    days = local.round("D") if straddles else local.normalize()
    daily = days.is_unique and np.median(np.diff(local) / _DAY) > 0.9
    return days if daily and _sound_grid(days) is not None else times


def _sound_grid(times: pd.Index) -> pd.Index | None:
    """As `_grid`, for times that may be anything."""
    if kind_of(times) == "text" or not (times.is_monotonic_increasing and times.is_unique):
        return None
    try:
        return _grid(times)
    except InputError:
        return None


def _grid(times: pd.Index) -> pd.Index | None:
    """Every step from the first to the last of sorted times, if they lie on such a grid."""
    if len(times) < 2 or (isinstance(times, pd.DatetimeIndex) and times.freq is not None):
        return times
    if isinstance(times, pd.DatetimeIndex):
        return _date_grid(times)
    if times.dtype.kind == "f":
        return _fractional_grid(times)
    ticks = times.to_numpy(np.int64) if times.dtype.kind in "iu" else times.asi8
    gaps = np.diff(ticks)
    step = int(np.gcd.reduce(gaps))
    if gaps.max() == step:
        return times
    if gaps.min() > 2 * step:
        return None
    offsets = step * np.arange(_length(times, gaps / step))
    if isinstance(times, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(ticks[0] + offsets, freq=times.freq, name=times.name)
    return pd.Index(ticks[0] + offsets, name=times.name).astype(times.dtype)


def _fractional_grid(times: pd.Index) -> pd.Index | None:
    """Times such as 2010.083 are rounded, so their steps agree only roughly."""
    gaps = np.diff(times)
    steps = gaps / np.median(gaps[gaps < 1.5 * gaps.min()])
    if not (np.abs(steps - steps.round()) < 0.2).all():
        return None
    rows = np.arange(_length(times, steps.round()))
    return pd.Index(np.interp(rows, np.append(0, steps.round().cumsum()), times), name=times.name)


def _fractions_after(times: np.ndarray, ahead: np.ndarray) -> pd.Index:
    """The next of times such as 2010.083, rounded as they are."""
    rows, step = np.arange(len(times)), (times[-1] - times[0]) / (len(times) - 1)
    if np.allclose(np.diff(times), step, rtol=1e-6, atol=0) and len(times) > 3:
        return pd.Index(times[-1] + step * ahead)
    # A filled gap has more digits than the times that were written.
    digits = next((n for n in range(9) if np.median(abs(times.round(n) - times)) < 1e-11), 12)
    unit, count = 10.0**-digits, max(round(1 / step), 1)
    for first in (round(times[0] * count) / count, np.mean(times - rows / count)):
        if np.abs(first + rows / count - times).max() <= 0.75 * unit + 1e-9:
            return pd.Index((first + (rows[-1] + ahead) / count).round(digits))
    return pd.Index((times[-1] + step * ahead).round(digits))


def _date_grid(times: pd.DatetimeIndex) -> pd.Index | None:
    local = times.tz_localize(None)
    clocks = local - local.normalize()
    if clocks.nunique() == 1:  # days on the calendar, however long a change of clocks makes them
        step, steps = _calendar_step(local)
    else:
        gaps = np.diff(times.asi8)
        step, steps = pd.Timedelta(gaps.min(), times.unit), gaps / gaps.min()
    if not (steps % 1).any():
        _length(times, steps)
        grid = _date_range(times[0], step, end=times[-1], name=times.name)
        if times.isin(grid).all():
            return grid
    # Such as each month's last working day, or office hours.
    inferred = pd.DatetimeIndex(times, freq="infer")
    return None if inferred.freq is None else inferred


def _calendar_step(days: pd.DatetimeIndex) -> tuple[Any, np.ndarray]:
    """The step between local times that share their hour, and how many make each gap."""
    months = np.diff(days.year * 12 + days.month)
    if months.min() > 0 and (days.is_month_end.all() or days.day.nunique() == 1):
        count = int(np.gcd.reduce(months))
        if days.is_month_start.all() or days.is_month_end.all():
            return f"{count}MS" if days.is_month_start.all() else f"{count}ME", months / count
        return pd.DateOffset(months=count), months / count
    gaps = np.diff(days) // _DAY
    open_on = np.isin(range(7), days.day_of_week)
    if gaps.min() == 1 and not open_on[5:].any() and (gaps > 2).sum() > 1:
        open_on[:5] |= gaps.sum() < 21  # too short to tell another closed day from a holiday
    elif gaps.sum() < 21:
        open_on[:] = True
    if 1 < open_on.sum() < 7:  # working days, whichever they are
        dates = days.to_numpy("M8[D]")
        steps = np.busday_count(dates[:-1], dates[1:], weekmask=open_on.tolist())
        if open_on.tolist() == [True] * 5 + [False] * 2 and gaps.min() == 1:
            return "B", steps
        if steps.sum() < 1.25 * len(steps):
            mask = "".join(map(str, open_on.astype(int)))
            return pd.offsets.CustomBusinessDay(weekmask=mask), steps
    return f"{gaps.min()}D", gaps / gaps.min()


def _date_range(first: pd.Timestamp, step: Any, **until: Any) -> pd.DatetimeIndex:
    """Steps of whole days keep the local hour, which pandas before 3.0 does only for "D"."""
    offset = pd.tseries.frequencies.to_offset(step)
    if first.tz is not None and isinstance(offset, pd.offsets.Day):
        offset = pd.DateOffset(days=offset.n)
    return pd.date_range(first, freq=offset, unit=first.unit, **until)


def _length(times: pd.Index, steps: np.ndarray) -> int:
    """The rows that gaps of so many steps make in all."""
    if not 0 < steps.sum() <= _MOST_STRETCH * len(times) + 100:
        widest = np.abs(steps).argmax()
        raise InputError(
            f"the times jump from {shown(times[widest])} to {shown(times[widest + 1])}, a gap "
            f"of {abs(steps[widest]):,.0f} steps among {len(times):,} rows: is one mistyped?"
        )
    return round(steps.sum()) + 1
