"""A linearity test's alternative and options, and from them and a fit to its scores."""

import inspect
import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from netsim.errors import InputError
from netsim.estimation.added import Null, Scores, Sums
from netsim.estimation.estimate import Estimate
from netsim.estimation.regression import Weights
from netsim.estimation.rows import Block
from netsim.inference import score_test
from netsim.models.means.forms import FORMS, Threshold
from netsim.models.means.profile import gamma_grid, refine_peak

OwnTerm: TypeAlias = Callable[..., ArrayLike]
"""``term(x, y, gamma)``, or ``term(x, y)``: see `netsim.linearity_test`."""
WORDS = {"drift": "intercept drift", "smooth": "a smooth transition", "threshold": "a threshold"}


class Test(NamedTuple):
    """All that a test needs but its fit."""

    against: str | OwnTerm
    delay: int
    grid: Any
    refine: bool
    summary: str
    classical: bool
    outer: bool
    counts: bool

    def summarise(self, profile: np.ndarray) -> np.ndarray:
        """One number from LM along the last axis."""
        if self.summary == "exp":
            return special.logsumexp(profile / 2, axis=-1) - math.log(profile.shape[-1])
        return profile.max(axis=-1) if self.summary == "sup" else profile.mean(axis=-1)


class Tested:
    """A test of one fit."""

    def __init__(self, test: Test, fit: Estimate) -> None:
        self.test, self.null, self.bend = test, Null(fit, test.counts), 0.0
        if test.against == "drift":
            self.grid = np.zeros(1)
            self.sums, bend = score_test.bent_drift_sums(self.null, test.delay, test.classical)
            self.bend = 0.0 if test.classical else bend  # type: ignore[assignment]
            return
        if isinstance(test.against, str):
            self.grid = gamma_grid(FORMS[test.against], test.grid, self.null.rows, test.counts)
        elif takes_gamma(test.against):
            self.grid = gamma_grid(Threshold, test.grid, self.null.rows, test.counts)
        else:
            self.grid = np.zeros(1)
        self.sums = self._sums(self.grid, own=test.classical)

    @cached_property
    def published(self) -> Scores:
        """The scores as the paper defines them, at each usable γ."""
        sums = self.sums._replace(cross=self.sums.cross + self.bend)
        return self._defined(self._projected(sums, self.grid))

    @cached_property
    def adjusted(self) -> Scores:
        """Robust scores, without a drift's ∂²η and with the floor for gated counts."""
        test, null = self.test, self.null
        if test.against != "drift" and test.counts:
            expected = self._sums(self.grid, expected=True)
            return self._defined(null.floored(self.sums, expected, self.grid))
        if test.against != "drift" and not test.classical:
            return self.published
        return self._defined(null.projected(self.sums, self.grid))

    def peak(self) -> tuple[float, float]:
        """The published statistic, and the γ of the largest LM."""
        grid, profile = self.published.grid, self.published.statistics
        if not self.test.refine:
            return float(self.test.summarise(profile)), float(grid[profile.argmax()])

        def height(gamma: float) -> float:
            sums = self._sums(point := np.array([gamma]), own=self.test.classical)
            return float(self._projected(sums, point).statistics.sum())

        gamma = refine_peak(height, grid, int(profile.argmax()))
        return height(gamma), gamma

    def adjusted_statistic(self) -> float:
        """The summary of the adjusted LM."""
        return float(self.test.summarise(self.adjusted.statistics))

    def _projected(self, sums: Sums, grid: np.ndarray) -> Scores:
        return self.null.projected(sums, grid, classical=self.test.classical, outer=self.test.outer)

    def _sums(self, grid: np.ndarray, **wanted: bool) -> Sums:
        if not isinstance(against := self.test.against, str):
            return self.null.sums(partial(_own_terms, self.null, against, grid), **wanted)
        sums = score_test.smooth_sums if against == "smooth" else score_test.threshold_sums
        return sums(self.null, self.test.delay, grid, **wanted)

    def _defined(self, scores: Scores) -> Scores:
        if not len(scores.grid):
            raise InputError(
                f"the test against {in_words(name_of(self.test.against))} is not defined for "
                "these data: its added terms have a singular covariance at every gamma"
            )
        return scores


def name_of(against: str | OwnTerm) -> str:
    """A form's name, or a function's with brackets."""
    if isinstance(against, str):
        return against
    function = getattr(against, "func", against)
    return f"{getattr(function, '__name__', type(function).__name__)}()"


def in_words(name: str) -> str:
    """An alternative's name, in a sentence."""
    return WORDS.get(name, f"the term {name}")


def takes_gamma(term: OwnTerm) -> bool:
    """Whether a user's function needs a third argument."""
    for count in (2, 3):
        try:
            inspect.signature(term).bind(*range(count))
        except (TypeError, ValueError):
            continue
        return count == 3
    raise InputError(f"{in_words(name_of(term))} must take (x, y, gamma), or (x, y)")


def _own_terms(
    null: Null, term: OwnTerm, grid: np.ndarray, block: Block, _: Weights
) -> Iterator[np.ndarray]:
    lags, shape = range(1, len(null.fit.regression.mean.stages) + 1), block.response.shape
    x, y = (np.array([null.rows.past(lag, stage)[block.times] for lag in lags]) for stage in (1, 0))
    x.flags.writeable = y.flags.writeable = False
    words, count, with_gamma = in_words(name_of(term)), None, takes_gamma(term)
    for gamma in grid.tolist():
        value = term(x, y, gamma) if with_gamma else term(x, y)
        try:
            added = np.array(value, float)
        except (TypeError, ValueError):
            added = np.empty(0)
        if added.shape[-2:] != shape or not added.size:
            raise InputError(
                f"{words} must return numbers (time, node) or (term, time, node) for the cells "
                f"that it is given, here {shape}, as np.exp(-gamma * x**2) * x does"
            )
        added = added.reshape(-1, *shape)
        if block.kept is not None:
            added[:, ~block.kept | np.isnan(y).any(axis=0)] = 0
        where = f" at gamma = {gamma:g}" * with_gamma
        if not np.isfinite(added).all():
            raise InputError(f"{words} is not finite{where}: mind that x and y may be 0")
        if count is None:
            score_test.require_room(null, count := len(added), len(grid))
        elif count != len(added):
            raise InputError(f"{words} returned {count} terms, and then {len(added)}{where}")
        yield added
