"""Tests of a linear network autoregression against the three nonlinear forms."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import special

from netsim import _checks, limits
from netsim._checks import Seed
from netsim._types import Cov, FormName, Grid
from netsim.errors import ConvergenceWarning, InputError, warn
from netsim.estimation.estimate import Estimate
from netsim.inference import score_test
from netsim.inference.bootstrap import parametric_bootstrap
from netsim.inference.result import TestResult, monte_carlo_pvalue
from netsim.models.families.copulas import Copula
from netsim.models.fit import Fit, bare
from netsim.models.means.forms import FORMS
from netsim.models.means.profile import gamma_grid, refine_peak

_BOOTSTRAPS = ("bootstrap", "published_bootstrap", "parametric")
METHODS = {  # the first is the default
    "drift": ("chi2", *_BOOTSTRAPS),
    "smooth": ("davies", "chi2", *_BOOTSTRAPS),
    "threshold": (*_BOOTSTRAPS, "chi2"),
}
Method: TypeAlias = Literal["chi2", "davies", "bootstrap", "published_bootstrap", "parametric"]
Summary: TypeAlias = Literal["sup", "ave", "exp"]
SUMMARIES = get_args(Summary)
_WORDS = {"drift": "intercept drift", "smooth": "a smooth transition", "threshold": "a threshold"}
_NUMBERS_AT_ONCE = 2**17


class _Profile:
    """A field that takes two arrays, and labels them only when read: a study never does."""

    def __get__(self, result: object, owner: type) -> pd.Series | None:
        held = None if result is None else vars(result)["profile"]
        if not isinstance(held, tuple):
            return held
        return pd.Series(held[1], pd.Index(held[0], name="gamma"), name="LM")

    def __set__(self, result: object, held: Any) -> None:
        vars(result)["profile"] = held


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LinearityResult(TestResult):
    """The outcome of `linearity_test`.

    Attributes
    ----------
    against, summary : str
        The alternative, and how LM(γ) became one statistic.
    gamma : float or None
        Where LM(γ) is largest. None for drift.
    profile : Series or None
        LM by γ, without the points that had to be skipped. None for drift.
    sign : int or None
        For drift, the sign of the γ that the data point to.
    """

    against: str
    summary: str = "sup"
    gamma: float | None = None
    sign: int | None = None
    profile: _Profile = _Profile()

    def _headline(self) -> str:
        start = f"Against {_WORDS[self.against]}"
        if self.gamma is None:
            side = "negative" if self.sign == -1 else "positive"
            return f"{start} (the data point to a {side} gamma), LM = {self.statistic:.7g}"
        return (
            f"{start} (peak at gamma = {self.gamma:.4g}), {self.summary} LM = {self.statistic:.7g}"
        )


class _Test(NamedTuple):
    against: str
    delay: int
    grid: Any
    refine: bool
    summary: str
    classical: bool
    counts: bool

    def scores(self, fit: Estimate) -> score_test.Scores:
        """The scores at each usable γ."""
        if self.against == "drift":
            sums = score_test.drift_sums(fit, self.delay, self.classical)
            scores = score_test.project(fit, sums, np.zeros(1))
        else:
            grid = gamma_grid(
                FORMS[self.against], self.grid, score_test.tested_rows(fit), self.counts
            )
            scores = self._on(fit, grid)
        if not len(scores.grid):
            raise InputError(
                f"the test against {_WORDS[self.against]} is not defined for these data: "
                "its added terms have a singular covariance at every gamma"
            )
        return scores

    def peak(self, fit: Estimate, scores: score_test.Scores) -> tuple[float, float]:
        """The statistic, and the γ of the largest LM."""
        profile = scores.statistics
        if not self.refine:
            return float(self.summarise(profile)), float(scores.grid[profile.argmax()])

        def height(gamma: float) -> float:
            return float(self._on(fit, np.array([gamma])).statistics.sum())

        gamma = refine_peak(height, scores.grid, int(profile.argmax()))
        return height(gamma), gamma

    def summarise(self, profile: np.ndarray) -> np.ndarray:
        """One number from LM along the last axis."""
        if self.summary == "exp":
            return special.logsumexp(profile / 2, axis=-1) - math.log(profile.shape[-1])
        return profile.max(axis=-1) if self.summary == "sup" else profile.mean(axis=-1)

    def _on(self, fit: Estimate, grid: np.ndarray) -> score_test.Scores:
        sums = score_test.smooth_sums if self.against == "smooth" else score_test.threshold_sums
        return score_test.project(fit, sums(fit, self.delay, self.classical, grid), grid)


def linearity_test(
    fit: Fit,
    against: FormName,
    *,
    method: Method | None = None,
    delay: int = 1,
    grid: Grid = 100,
    refine: bool = False,
    summary: Summary = "sup",
    draws: int = 499,
    cov: Cov | None = None,
    copula: Copula | None = None,
    dispersion: float = 0.0,
    stream: int | None = None,
    rng: Seed = None,
) -> LinearityResult:
    """Test a linear fit against a nonlinear form, by the quasi-score.

    Under drift LM is χ²(1). For the other forms γ is not identified under the null, so the
    statistic is M = max LM(γ) over a grid. Davies' bound on its p-value is::

        P(χ²_k ≥ M) + V M^((k-1)/2) exp(-M/2) 2^(-k/2) / Γ(k/2),   V = Σ |Δ √LM(γ)|

    Parameters
    ----------
    fit : Fit
        With a linear mean. Under the log link the added terms enter log λ.
    against : {"drift", "smooth", "threshold"}
    method : {"chi2", "davies", "bootstrap", "published_bootstrap", "parametric"}, optional
        By default chi2, davies and bootstrap for the three forms in turn. ``"bootstrap"``
        multiplies each time's score by a normal number. ``"published_bootstrap"`` reproduces R's
        PNAR, whose draws are far too large. ``"parametric"`` simulates, refits and retests, which
        suits short series. ``"chi2"`` also serves a grid of one γ.
    delay : int
        The lag of the neighbour mean that drives the form.
    grid : int, values or "all"
        The number of values of γ, the values, or every threshold that the data tell apart.
    refine : bool
        Search between grid points for the peak of a smooth transition's LM.
    summary : {"sup", "ave", "exp"}
        The maximum of LM, its mean, or log mean exp(LM / 2). The last two need a bootstrap.
    draws : int
        The number of bootstrap draws.
    cov : {"robust", "classical"}, optional
        The covariance of the scores, by default as in the fit.
    copula, dispersion, stream
        The noise of the parametric bootstrap's counts.
    rng : int or Generator, optional
        The source of randomness.

    Returns
    -------
    TestResult
        Also with ``gamma`` and ``profile``, or for drift ``sign``.

    References
    ----------
    Armillotta and Fokianos, *Nonlinear network autoregression*, arXiv 2202.03852.
    """
    _check_testable(fit, _checks.choice("against", against, METHODS))
    methods = METHODS[against]
    method = _checks.choice(f"the method against {against}", method or methods[0], methods)
    test = _Test(
        against,
        _checks.integer("delay", delay, 1, fit.lags),
        grid,
        _checks.flag("refine", refine),
        _checks.choice("summary", summary, SUMMARIES),
        _checks.choice("cov", cov or bare(fit).recipe.options["cov"], get_args(Cov)) == "classical",
        fit.counts,
    )
    draws = _checks.integer("draws", draws, 1, limits.DRAWS)
    if summary != "sup" and (against == "drift" or method not in _BOOTSTRAPS):
        raise InputError(f"summary={summary!r} needs a grid of gamma and a bootstrap method")
    if refine and (against, summary) != ("smooth", "sup"):
        raise InputError("refine is for the sup of a smooth transition; thresholds take grid='all'")
    if method != "parametric" and (copula is not None or dispersion):
        raise InputError("copula and dispersion belong to method='parametric'")

    scores = test.scores(estimate := bare(fit).estimate)
    (statistic, gamma), df = test.peak(estimate, scores), scores.effective.shape[1]
    if method == "parametric":
        result = parametric_bootstrap(
            fit,
            lambda other: test.peak(again := bare(other).estimate, test.scores(again))[0],
            draws=draws,
            copula=copula,
            dispersion=dispersion,
            stream=stream,
            rng=rng,
        )
        pvalue, draws = result.pvalue, result.draws or draws
    elif method in _BOOTSTRAPS:
        multiplied = scores.root @ (scores.effective if method == "bootstrap" else scores.raw)
        simulated = _multiplier_draws(test, multiplied, draws, _checks.generator(rng))
        # The draws are maxima over the grid, so they meet the grid's statistic, not a refined one.
        pvalue = monte_carlo_pvalue(test.summarise(scores.statistics), simulated)
    elif method == "chi2" and len(scores.grid) > 1:
        raise InputError("method='chi2' holds for one gamma only, as in grid=[0.5]")
    else:
        pvalue = _davies(statistic, scores.statistics, df)

    found: dict[str, Any]
    if against == "drift":
        found = {"sign": int(np.copysign(1, scores.effective.sum()))}
    else:
        found = {"gamma": gamma, "profile": (scores.grid, scores.statistics)}
    return LinearityResult(
        statistic=statistic,
        pvalue=float(pvalue),
        df=df,
        method=method,
        null="the model is linear",
        draws=draws if method in _BOOTSTRAPS else None,
        against=against,
        summary=summary,
        **found,
    )


def _check_testable(fit: Fit, against: str) -> None:
    if not isinstance(fit, Fit):
        raise InputError(f"linearity_test takes the Fit of a series, not {type(fit).__name__}")
    recipe = bare(fit).recipe
    obstacles = {
        "it is nonlinear already: test the linear fit": recipe.options.get("nonlinear"),
        "its mean is not linear: fit with the identity response": (
            recipe.mean.response.name != "identity" and not recipe.mean.logged
        ),
        "it has random intercepts: fit intercepts by node, or shared ones": any(
            term.role == "random" for term in recipe.mean.terms
        ),
        f"the test has no scores for method={fit.method!r}: fit by least squares": (
            recipe.estimator.derivatives
        ),
        "it has no network term for the alternative to depend on": not max(fit.stages),
        "it has no intercept to drift: fit NAR, or keep the endemic part": (
            against == "drift" and not recipe.mean.drifts
        ),
    }
    if reason := next((reason for reason, applies in obstacles.items() if applies), None):
        raise InputError(f"this fit cannot be tested for linearity, because {reason}")
    if not fit.converged:
        warn("the null fit did not converge, so the test is unreliable", ConvergenceWarning)


def _davies(peak: float, profile: np.ndarray, df: int) -> float:
    """Davies' bound, which for one point is the χ² tail."""
    roots = np.sqrt(profile)
    variation = np.abs(roots[1:] - roots[:-1]).sum()
    log_rate = special.xlogy((df - 1) / 2, peak) - peak / 2 - df / 2 * math.log(2)
    bound = special.chdtrc(df, peak) + variation * math.exp(log_rate - math.lgamma(df / 2))
    return min(max(bound, math.ulp(0)), 1.0)


def _multiplier_draws(
    test: _Test, scores: np.ndarray, draws: int, rng: np.random.Generator
) -> np.ndarray:
    """The statistic with each time's score multiplied by a normal number, the same for every γ."""
    points, k, times = scores.shape
    flat = scores.T.reshape(times, k * points)
    batch, simulated = max(_NUMBERS_AT_ONCE // max(flat.shape), 16), np.empty(draws)
    for first in range(0, draws, batch):
        sums = rng.standard_normal((min(batch, draws - first), times)) @ flat
        profiles = np.square(sums, out=sums).reshape(-1, k, points).sum(axis=1)
        simulated[first : first + batch] = test.summarise(profiles)
    return simulated
