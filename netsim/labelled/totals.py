"""Sums that pass for counts: totals that run over time, and nodes that add up others."""

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import warn
from netsim.labelled.advice import option
from netsim.labelled.times import shown

CHECKED = "netsim.checked"
"""In the ``attrs`` of a table that a reader has looked at for these already."""

# Evidence is sought in this many cells, so that it costs little beside a fit.
_CELLS = 2**18
_MOST_PARTS = 500
_MOST_SUSPECTS = 100


def new_counts(totals: np.ndarray, times: pd.Index, labels: pd.Index) -> np.ndarray:
    """The differences of running totals that start from 0.

    Where a total falls, earlier counts have been corrected and the step's own is unknown: missing.
    """
    counts = np.diff(totals.astype(float), axis=0, prepend=0)
    if (falls := counts < 0).any():
        row, node = np.unravel_index(np.nanargmin(counts), counts.shape)
        warn(
            f"the totals are corrected downwards at {falls.sum():,} of {falls.size:,} steps, most "
            f"by {-counts[row, node]:,.12g} at node {str(labels[node])!r}, time "
            f"{shown(times[row])}: took the new counts of those steps as missing"
        )
        counts[falls] = np.nan
    later = np.nansum(counts[1:], axis=1)
    if len(later) > 2 and np.nansum(counts[0]) > 10 * later.max() > 0:
        warn(
            f"the totals at {shown(times[0])} are over ten times any later step's counts, so they "
            "began earlier: took the new counts of that first step as missing"
        )
        counts[0] = np.nan
    return counts


@np.errstate(all="ignore")
def warn_if_running(values: np.ndarray) -> None:
    """Say so if values hardly ever fall, as chance would have them do half the time."""
    if len(values) < 4:
        return
    sample = values[:, :: 1 + values.size // _CELLS]
    steps = np.diff(sample, axis=0)
    steps = steps[:, np.fmax.reduce(steps) > np.fmin.reduce(steps)]  # a straight line is a trend
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    if rises >= 5 + 10 * falls and not (sample < 0).any():
        never = f"values rise {rises / falls:,.0f} times as often as they fall" if falls else ""
        warn(
            f"{never or 'no node ever falls'}, so these look like running totals: give "
            f"{option(cumulative=True)} for the new counts, or {option(cumulative=False)}"
        )


@np.errstate(all="ignore")
def without_grand_total(values: np.ndarray, labels: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Without a node that is at every time the sum of all the others."""
    if values.shape[1] < 3:
        return values, labels
    node = int(np.nansum(values, axis=0).argmax())
    if not _is_sum(values[:, node], np.delete(values, node, axis=1), evidence=4):
        return values, labels
    warn(
        f"left out {str(labels[node])!r}: it is the total, the sum of the other nodes at every "
        f"time; for a graph that has it, give {option(totals=True)}"
    )
    return np.delete(values, node, axis=1), labels.delete(node)


@np.errstate(all="ignore")
def sums_among(values: np.ndarray, labels: pd.Index, unlinked: np.ndarray) -> np.ndarray:
    """Which of the nodes that a graph lacks are sums of its nodes, as a state is of counties."""
    parts = np.delete(values, unlinked, axis=1)
    whole, sums = np.nansum(parts, axis=1), []
    largest = unlinked[np.argsort(-np.nansum(values[:, unlinked], axis=0))][:_MOST_SUSPECTS]
    for node in largest if parts.shape[1] > 1 else ():
        total = values[:, node]
        # Among many sparse nodes, some few can add up to another by chance at as few times.
        some = _likely_parts(total, parts)
        if _is_sum(total, parts, evidence=3) or _is_sum(total, some, evidence=4 + some.shape[1]):
            sums.append(node)
        elif parts.shape[1] > 2 and np.nansum(abs(total - whole)) < 0.05 * np.nansum(abs(total)):
            warn(
                f"{str(labels[node])!r} is within 5% of the sum of the graph's nodes: if it is "
                f"their total, give {option(exclude=str(labels[node]))}"
            )
    if sums:
        warn(
            f"left out {_checks.listing(labels[sums])}: in no edge, and at every time the total "
            "of other nodes"
        )
    return np.array(sums, int)


def _is_sum(total: np.ndarray, parts: np.ndarray, evidence: int) -> bool:
    """Whether it is so, at enough times with two parts or more that chance is no explanation."""
    known = ~np.isnan(total)
    total, parts = total[known], parts[known]
    if not np.allclose(np.nansum(parts, axis=1), total, rtol=1e-9, atol=0):
        return False
    telling = (np.abs(parts) > 0).sum(axis=1) > 1
    return bool(telling.sum() >= evidence and np.diff(total, 2).any())


def _likely_parts(total: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The columns that non-negative least squares would add up to ``total``."""
    parts = parts[:, ~(parts > total[:, None]).any(axis=0) & (parts > 0).any(axis=0)]
    if not 1 < parts.shape[1] <= _MOST_PARTS or (np.nansum(parts, axis=1) < total).any():
        return parts[:, :0]
    from scipy.optimize import nnls

    rows = np.argsort(-total)[: min(2 * _MOST_PARTS, np.isfinite(total).sum())]
    try:
        shares = nnls(np.nan_to_num(parts[rows]), total[rows])[0]
    except RuntimeError:
        return parts[:, :0]
    return parts[:, shares > 0.5]
