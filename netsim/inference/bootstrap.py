"""The parametric bootstrap, for any fitted model and any statistic."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from netsim import _checks, _memory, _threads, limits
from netsim._types import Tail
from netsim.errors import ConvergenceWarning, InputError, warn
from netsim.inference._permutation import ALTERNATIVES, tail_pvalue
from netsim.inference._sample import AnyFit, is_fit
from netsim.inference.result import TestResult
from netsim.kernels.random import seed_state
from netsim.models.families.copulas import Copula
from netsim.models.fit import Fit, bare
from netsim.models.simulation import Sampler


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BootstrapResult(TestResult):
    """The outcome of `parametric_bootstrap`. An array of statistics has an array of p-values.

    Attributes
    ----------
    null_distribution : ndarray
        The statistic of each draw that worked, along the first axis. ``draws`` is their number.
    failed : int
        The draws that did not work.
    reasons : dict
        How many failed for each reason.
    """

    statistic: Any
    pvalue: Any
    null_distribution: np.ndarray
    failed: int
    reasons: dict[str, int]

    def to_pandas(self) -> Any:
        """The fields that are single values; for an array of statistics, a row for each."""
        if np.ndim(self.statistic) == 0:
            return super().to_pandas()
        return pd.DataFrame({"statistic": self.statistic.ravel(), "pvalue": self.pvalue.ravel()})

    def __repr__(self) -> str:
        failed = f" {self.failed:,} more draws failed." if self.failed else ""
        if np.ndim(self.statistic) == 0:
            return super().__repr__() + failed
        statistics, pvalues = (
            np.array2string(x, precision=4) for x in (self.statistic, self.pvalue)
        )
        return (
            f"statistics = {statistics}, p = {pvalues} ({self.method}, {self.draws:,} draws), "
            f"under the hypothesis that {self.null}.{failed}"
        )


def parametric_bootstrap(
    fit: AnyFit,
    statistic: Callable[[Any], Any],
    *,
    draws: int = 499,
    alternative: Tail = "greater",
    copula: Copula | None = None,
    dispersion: float = 0,
    stream: int | None = None,
    threads: int = 1,
    rng: _checks.Seed = None,
) -> BootstrapResult:
    """Refer a statistic of a fit to its law under the fitted model.

    Each draw simulates data from the fit, fits them with the same options, and computes the
    statistic T* of that fit. Then p = (1 + #{T* ≥ T}) / (1 + draws), where ties count.

    A draw fails if its path explodes, its fit is refused or does not converge, or its statistic
    is undefined. It is counted, reported in a warning and left out, and never drawn again.

    Parameters
    ----------
    fit : Fit or SARFit
    statistic : callable
        Takes a fit, and returns a number, an array of numbers or a test result.
    draws : int
    alternative : {"greater", "less", "two-sided"}
        Which values count against the model. Two-sided is twice the smaller tail.
    copula : copula, optional
        The dependence between nodes in the draws. A fit does not estimate one.
    dispersion : float
        The overdispersion of simulated counts.
    stream : int, optional
        The version of the random stream, by default the newest.
    threads : int
        How many share the draws. No number depends on it, but ``statistic`` must then be safe to
        call from several at once.
    rng : int or Generator, optional

    Returns
    -------
    BootstrapResult
    """
    if not is_fit(fit):
        raise InputError(f"the bootstrap needs a fitted model, not a {type(fit).__name__}")
    if not callable(statistic):
        raise InputError(f"statistic must be a function of a fit, not {statistic!r}")
    draws = _checks.integer("draws", draws, 1, limits.DRAWS)
    _checks.choice("alternative", alternative, ALTERNATIVES)
    generator, draw = (
        _checks.generator(rng),
        bare(fit).sampler(copula=copula, dispersion=dispersion, stream=stream),
    )
    observed = _numbers(statistic(fit))
    if np.isnan(observed).any():
        raise InputError("the statistic of the fit itself is not a number")
    _memory.require(24 * draws * observed.size, f"{draws:,} draws of this statistic")

    def replicate(data: Callable[[], np.ndarray]) -> np.ndarray | str:
        try:
            return _replicate(fit.refit(data()), statistic, observed.shape)
        except (InputError, np.linalg.LinAlgError) as error:
            return str(error)

    simulated = np.empty((draws, *observed.shape))
    reasons: Counter[str] = Counter()
    done, threads = 0, _threads.count(threads)
    pieces = (partial(draw, generator) for _ in range(draws))
    shared = _handed_out(draw, generator, draws, isinstance(fit, Fit))
    for outcome in _threads.ordered(replicate, pieces if threads == 1 else shared, threads):
        if isinstance(outcome, str):
            reasons[outcome] += 1
        else:
            simulated[done], done = outcome, done + 1
    if reasons:
        report = f"{draws - done:,} of {draws:,} bootstrap draws failed"
        commonest = reasons.most_common(1)[0][0]
        if not done:
            raise InputError(f"{report}: {commonest}")
        warn(f"{report} and are left out; most often, {commonest}", ConvergenceWarning)

    pvalue = tail_pvalue(observed, simulated[:done], alternative)
    return BootstrapResult(
        statistic=observed if observed.ndim else float(observed),
        pvalue=pvalue if observed.ndim else float(pvalue),
        method="parametric",
        null="the data come from the fitted model",
        draws=done,
        null_distribution=simulated[:done],
        failed=draws - done,
        reasons=dict(reasons),
    )


def _handed_out(
    draw: Sampler, rng: np.random.Generator, draws: int, series: bool
) -> Iterator[Callable[[], np.ndarray]]:
    """For each draw, what gives its data on any thread: those that one thread would draw."""
    for _ in range(draws):
        if series:  # a path takes nothing from the generator but its seeds
            yield partial(draw, np.random.Generator(copy.copy(rng.bit_generator)))
            seed_state(rng)
        else:
            yield draw(rng).copy


def _replicate(refit: Any, statistic: Callable[[Any], Any], shape: tuple[int, ...]) -> np.ndarray:
    if not refit.converged:
        raise InputError("the refit did not converge")
    value = _numbers(statistic(refit))
    if value.shape != shape:
        raise InputError(f"the statistic has the shape {value.shape} in place of {shape}")
    if np.isnan(value).any():
        raise InputError("the statistic is not a number")
    return value


def _numbers(value: Any) -> np.ndarray:
    try:
        return np.array(value.statistic if isinstance(value, TestResult) else value, float)
    except (TypeError, ValueError):
        raise InputError(f"the statistic must return numbers, not {value!r}") from None
