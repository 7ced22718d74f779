"""Checks of a fit for what it leaves out, which a linearity test would take for nonlinearity.

Each is the score test, with its F law, against these added regressors:

    season   μ cos ωt and μ sin ωt at each ω = πj/n, with Bonferroni's bound
    levels   each node's sum of past Pearson residuals, centred across nodes; one-sided
    memory   one more lag
"""

import copy
import math
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from netsim.estimation.added import Null, Sums, hotelling
from netsim.estimation.losses import Squares
from netsim.estimation.rows import Block
from netsim.kernels.added_sums import fill_running
from netsim.models import remedies
from netsim.models.fitted import Fitted

LEVEL = 0.01
_ONE = np.zeros(1)
_FINER = 16  # how much closer the frequencies lie when the period is sought
_complaints: WeakKeyDictionary[Fitted, tuple[str, ...]] = WeakKeyDictionary()


class Check(NamedTuple):
    """The p-value is NaN where the check cannot be made."""

    pvalue: float
    failed: bool = False
    finding: str = ""
    remedy: str = ""


def checks(fit: Fitted) -> dict[str, Check]:
    """All that apply to a fit."""
    evidence = _Evidence(fit)
    found = evidence.checks(screen=False)
    if fit.recipe.model.counts:
        pvalue = _upper_tail(evidence.excess(), evidence.null.times)
        remedy = remedies.overdispersion(fit) if pvalue <= LEVEL else ("", "")
        found["overdispersion"] = Check(pvalue, False, *remedy)
    return found


def complaints(fit: Fitted) -> tuple[str, ...]:
    """A sentence, if any check fails. A season or levels also trip the memory, so they lead."""
    if fit not in _complaints:
        failed = {n: c for n, c in _Evidence(fit).checks(screen=True).items() if c.failed}
        if len(failed) > 1:
            failed.pop("memory", None)
        causes = (f"{c.finding} (p = {c.pvalue:.2g}): {c.remedy}" for c in failed.values())
        start = "the null model does not fit, and what it leaves out can pass for nonlinearity. "
        _complaints[fit] = (start + "It misses " + "; and ".join(causes),) if failed else ()
    return _complaints[fit]


class _Evidence:
    """One pass over a fit's rows, and the checks that follow from it."""

    def __init__(self, fit: Fitted) -> None:
        self.fit, estimate = fit, fit.estimate
        if estimate.estimator.derivatives is not None:
            # A projected score holds at any consistent estimate, so the loss's will do.
            estimate = copy.copy(estimate)
            estimate.derivatives = estimate.regression.derivatives(estimate.theta)
            vars(estimate).pop("factors", None)
        self.null = Null(estimate, fit.recipe.model.counts)
        rows, terms = self.null.rows, estimate.layout.terms
        stages = range(1 + any(fit.recipe.mean.stages))
        self.lasts = [rows.past(rows.first, stage) for stage in stages]
        self.by_node = any(t.per_node and t.role in ("intercept", "random") for t in terms)

    def checks(self, screen: bool) -> dict[str, Check]:
        """With ``screen``, a p-value above the level may be too small."""
        (pvalue, period), fit = self._season(), self.fit
        found = {"season": (pvalue, lambda: remedies.season(fit, period))}
        if not self.by_node:
            found["levels"] = self._levels(), lambda: remedies.levels(fit)
        found["memory"] = self._memory(screen), lambda: remedies.memory(fit)
        return {
            name: Check(float(p), True, *remedy()) if p <= LEVEL else Check(float(p))
            for name, (p, remedy) in found.items()
        }

    def excess(self) -> np.ndarray:
        """By time, how far the squared errors exceed the model's variance."""
        null, parts = self.null, []
        for block, weights in null.blocks():
            mean, y = null.fit.regression.mean.response(weights.eta), block.response
            variance = null.variance(mean)
            excess = ((y - mean) ** 2 - y + mean - variance) / variance
            parts.append(excess.sum(axis=1, where=True if block.kept is None else block.kept))
        return np.concatenate(parts)

    @cached_property
    def _sums(self) -> tuple[np.ndarray, np.ndarray]:
        """By time, s2 (k, time) and H21 (k, time, m) of the season's scale, levels and lags."""
        null, scores, cross = self.null, [], []
        proportional = null.counts and null.fit.regression.mean.response.name == "identity"
        past = np.zeros(len(null.rows.labels))
        for block, weights in null.blocks():
            added = np.empty((2 + len(self.lasts), *weights.eta.shape))
            added[0] = weights.eta if proportional else 1.0
            self._fill_factor(block, weights.eta, added[1])
            fill_running(weights.residual, block.kept, past, added[1])
            self._lags(block, added[2:])
            scores.append(np.vecdot(added, weights.residual))
            cross.append(null.crossed(block, weights, added))
        return np.concatenate(scores, axis=1), np.concatenate(cross, axis=1)

    def _fill_factor(self, block: Block, eta: np.ndarray, out: np.ndarray) -> None:
        """What turns e into a Pearson residual."""
        null = self.null
        mean, loss = null.fit.regression.mean, null.fit.regression.loss
        variance: Any = null.variance(mean.response(eta)) if null.counts else 1.0
        np.sqrt(variance, out=out)
        if mean.response.name != "identity" or isinstance(loss, Squares):
            np.divide(1, np.maximum(null.gain(block, eta, variance) * out, 1e-100), out=out)

    def _lags(self, block: Block, out: np.ndarray | None = None) -> np.ndarray:
        """The lag after the last. Where the row before is absent, the last stands in for it."""
        times, kept = block.times, self.null.rows.kept
        out = np.empty((len(self.lasts), *block.response.shape)) if out is None else out
        before = max(times.start - 1, 0)
        for lag, last in zip(out, self.lasts, strict=True):
            lag[0], lag[1:] = last[before], last[times.start : times.stop - 1]
            if kept is not None:
                absent = ~np.vstack([kept[before], kept[times][:-1]])
                lag[absent] = last[times][absent]
                lag[~kept[times] | np.isnan(lag)] = 0
        return out

    def _of(self, terms: slice) -> Sums:
        scores, cross = self._sums
        return Sums(scores[None, terms], cross[None, terms].sum(axis=2))

    def _one_sided(self, term: int) -> float:
        found = self.null.projected(self._of(slice(term, term + 1)), _ONE)
        return _upper_tail(found.effective.ravel(), self.null.times)

    def _levels(self) -> float:
        return self._one_sided(1)

    def _memory(self, screen: bool) -> float:
        null, sums = self.null, self._of(slice(2, None))
        terms = sums.scores.shape[1]
        if self.by_node:  # fitting each node's level biases the score of a lag downwards
            return min(terms * np.fmin.reduce([self._one_sided(2 + j) for j in range(terms)]), 1.0)
        if null.times <= terms:
            return math.nan
        found = null.projected(sums, _ONE).statistics
        if null.counts and not (screen and (hotelling(found, terms, null.times) > LEVEL).all()):
            expected = null.sums(lambda block, _: [self._lags(block)], expected=True)
            found = null.floored(sums, expected, _ONE).statistics  # which is never the larger
        return hotelling(found[0], terms, null.times) if len(found) else math.nan

    def _season(self) -> tuple[float, float]:
        """The p-value, and if that fails, the period of the peak."""
        count, times = self._sums[0].shape[1], self.null.times
        profile = self._spectrum(2 * count, np.arange(1, count))
        if times <= 2 or not (usable := np.count_nonzero(~np.isnan(profile))):
            return math.nan, math.nan
        peak = np.nanargmax(profile)
        if (pvalue := min(usable * hotelling(profile[peak], 2, times), 1.0)) > LEVEL:
            return pvalue, math.nan
        near = np.arange(_FINER * peak + 1, _FINER * (peak + 2))
        finer = self._spectrum(2 * count * _FINER, near)
        return pvalue, 2 * count * _FINER / near[np.nanargmax(finer)]

    def _spectrum(self, length: int, places: np.ndarray) -> np.ndarray:
        """LM at the frequencies 2π places / length, or NaN. All sums over time are transforms."""
        scale, cross, own = self._sums[0][0], self._sums[1][0], self.null.at.scores
        count = own.shape[1]
        series = np.column_stack([cross, scale[:, None] * own, scale])
        if len(places) * _FINER < length:
            sums = np.exp(np.outer(places, np.arange(len(scale))) * (-2j * np.pi / length)) @ series
        else:
            sums = np.fft.rfft(series, length, axis=0)[places]
        waves = np.stack([sums.real, -sums.imag], axis=1)
        projection = self.null.hessian.solve(waves[..., :count])
        total = waves[..., -1] - projection @ own.sum(axis=0)
        flat = projection.reshape(-1, count)
        explained = (flat @ own.T) @ own if count > len(own) else flat @ (own.T @ own)
        left = explained.reshape(projection.shape) / 2 - waves[..., count:-1]
        mixed, size = np.vecdot(left[:, None], projection[:, :, None]), scale @ scale
        doubled = np.fft.fft(scale * scale, length)[2 * places % length]
        a, c = ((size + doubled.real * side) / 2 + 2 * mixed[:, j, j] for j, side in _SIDES)
        b = mixed[:, 0, 1] + mixed[:, 1, 0] - doubled.imag / 2
        least, (x, y) = (a + c) / 2 - np.hypot((a - c) / 2, b), total.T
        determinant = np.where(least > 1e-10 * size, a * c - b * b, np.nan)
        return (c * x * x - 2 * b * x * y + a * y * y) / determinant


_SIDES = (0, 1), (1, -1)  # cos² = (1 + cos 2ωt) / 2 and sin² = (1 - cos 2ωt) / 2


def _upper_tail(scores: np.ndarray, times: int) -> float:
    """Of Student's law, for the mean of scores by time being above 0."""
    if times < 2 or not (size := scores @ scores):
        return math.nan
    half = float(hotelling(scores.sum() ** 2 / size, 1, times)) / 2
    return half if scores.sum() > 0 else 1 - half
