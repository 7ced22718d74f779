"""The time axis of a series: in order, without repeats, and with a row for every step."""

from typing import Any

import numpy as np
import pandas as pd

from netsim.errors import InputError, warn

# Gaps that would make a series this many times longer come from a mistyped time.
_MOST_STRETCH = 20


def on_even_times(values: np.ndarray, times: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Rows in order of time, with a row of NaN for each step that is left out."""
    if isinstance(times, pd.RangeIndex) and times.step == 1:
        return values, times
    if times.has_duplicates:
        raise InputError(f"the time {shown(times[times.duplicated()][0])} appears more than once")
    if times.dtype.kind not in "iufmM" and not isinstance(times, pd.PeriodIndex):
        return values, times
    if times.hasnans:
        raise InputError(f"row {times.isna().argmax() + 1} of the series has no time")
    if not times.is_monotonic_increasing:
        order = times.argsort()
        values, times = values[order], times[order]
    grid = _grid(times)
    if grid is None:
        warn("the times are not evenly spaced: each row is taken as one step after the last")
        return values, times
    if len(grid) == len(times):
        return values, grid
    rows = grid.get_indexer(times)
    filled = np.full((len(grid), values.shape[1]), np.nan)
    filled[rows] = values
    absent = grid.delete(rows)
    others = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
    warn(f"the series has a gap: no row for the time {shown(absent[0])}{others}, taken as missing")
    return filled, grid


def is_even(times: pd.Index) -> bool:
    """Whether the distinct times, once sorted, follow one another with no gap."""
    times = times.unique().sort_values()
    try:
        grid = _grid(times)
    except InputError:
        return False
    return grid is not None and len(grid) == len(times)


def shown(time: Any) -> str:
    """A time for a message."""
    return str(time).removesuffix(" 00:00:00")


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


def _date_grid(times: pd.DatetimeIndex) -> pd.Index | None:
    midnights = times.is_normalized
    local = times.tz_localize(None) if midnights else times
    gaps = (local[1:] - local[:-1]).to_numpy()
    months = np.diff(times.year * 12 + times.month)
    step: Any = pd.Timedelta(gaps.min())
    steps = gaps / gaps.min()
    if months.min() > 0 and (times.is_month_end.all() or times.day.nunique() == 1):
        count = int(np.gcd.reduce(months))
        step, steps = pd.DateOffset(months=count), months / count
        if times.is_month_start.all() or times.is_month_end.all():
            step = f"{count}MS" if times.is_month_start.all() else f"{count}ME"
    elif midnights and step.days == 1 and times.day_of_week.max() < 5 and (steps > 2).sum() > 1:
        step = "B"
    elif midnights:
        step = f"{step.days}D"
    if (steps % 1).any():
        return None
    _length(times, steps)
    grid = pd.date_range(times[0], times[-1], freq=step, name=times.name, unit=times.unit)
    return grid if times.isin(grid).all() else None


def _length(times: pd.Index, steps: np.ndarray) -> int:
    """The rows that gaps of so many steps make in all."""
    if not 0 < steps.sum() <= _MOST_STRETCH * len(times) + 100:
        widest = np.abs(steps).argmax()
        raise InputError(
            f"the times jump from {shown(times[widest])} to {shown(times[widest + 1])}, a gap "
            f"of {abs(steps[widest]):,.0f} steps among {len(times):,} rows: is one mistyped?"
        )
    return round(steps.sum()) + 1


def times_after(times: pd.Index, steps: int) -> pd.Index:
    """The labels that continue an evenly spaced index, or else the rows' numbers from 0."""
    if isinstance(times, pd.PeriodIndex):
        return pd.period_range(times[-1] + 1, periods=steps)
    if isinstance(times, pd.DatetimeIndex) and (step := pd.DatetimeIndex(times, "infer").freq):
        return pd.date_range(times[-1], periods=steps + 1, freq=step)[1:]
    if times.dtype.kind in "iufM" and len(times) > 1:
        gaps = np.diff(times)
        if gaps[0] and np.allclose(gaps / gaps[0], 1):
            return pd.Index(times[-1] + gaps[0] * np.arange(1, steps + 1))
    return pd.RangeIndex(len(times), len(times) + steps)
