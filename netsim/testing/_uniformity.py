"""Whether a test's p-values under its null hypothesis are uniform."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.stats import binom

from netsim import _checks
from netsim.errors import InputError
from netsim.labelled.series import as_numbers

_LEVELS = np.array([0.01, 0.05, *np.arange(1, 10) / 10])
_FEWEST = 20


def assert_uniform(
    pvalues: Iterable[Any],
    *,
    draws: int | None = None,
    conservative: bool = False,
    false_alarm: float = 0.001,
) -> None:
    """Fail unless independent p-values, drawn under the null hypothesis, look uniform.

    At each level a of 0.01, 0.05, 0.1, 0.2, ..., 0.9, the number of p ≤ a must lie within exact
    bounds for Binomial(n, a). The bounds share ``false_alarm`` equally (Bonferroni).

    Parameters
    ----------
    pvalues : iterable
        At least 20 numbers, or results that have a ``pvalue``.
    draws : int, optional
        For a bootstrap or permutation test, whose p-values are multiples of 1 / (draws + 1).
    conservative : bool
        Whether to allow too few rejections, as from a bound or from ties.
    false_alarm : float
        The most that the chance of failing a correct test may be.

    Raises
    ------
    AssertionError
        Naming each level at which the rejection rate is out of bounds, or a p-value that is
        missing or outside [0, 1].
    """
    __tracebackhide__ = True
    if not isinstance(pvalues, Iterable):
        raise InputError(f"pvalues must be a sequence, not {pvalues!r}")
    if not hasattr(pvalues, "shape"):
        pvalues = [getattr(item, "pvalue", item) for item in pvalues]
    values = as_numbers(pvalues, "pvalues").squeeze()
    if values.ndim != 1 or len(values) < _FEWEST:
        raise InputError(f"pvalues must be a row of {_FEWEST} or more, not of shape {values.shape}")
    tails = 1 if _checks.flag("conservative", conservative) else 2
    tail = _checks.number("false_alarm", false_alarm, 0, 1, strict=True) / (tails * len(_LEVELS))
    chances = _LEVELS
    if draws is not None:
        outcomes = _checks.integer("draws", draws, 1) + 1
        chances = np.floor(_LEVELS * outcomes + 1e-9) / outcomes
    size = len(values)
    if (wrong := ~((values >= 0) & (values <= 1))).any():
        raise AssertionError(
            f"{wrong.sum()} of {size} p-values are not in [0, 1], such as {values[wrong][0]}"
        )
    counts = (values[:, None] <= _LEVELS + 1e-12).sum(axis=0)
    least = np.zeros(len(counts)) if conservative else binom.ppf(tail, size, chances)
    most = binom.isf(tail, size, chances)
    faults = [
        f"  at level {level:g}, {count / size:.1%} reject, "
        f"where {low / size:.1%} to {high / size:.1%} would be expected"
        for level, count, low, high in zip(_LEVELS, counts, least, most, strict=True)
        if not low <= count <= high
    ]
    if faults:
        raise AssertionError("\n".join([f"{size:,} p-values are not uniform:", *faults]))
