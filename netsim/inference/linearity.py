"""Tests of a linear network autoregression against a nonlinear form, or a user's own term."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from netsim import _checks, _rules, _threads, limits
from netsim._checks import Seed
from netsim._types import Cov, FormName, Grid
from netsim.errors import ConvergenceWarning, InputError, ModelWarning, warn
from netsim.estimation.added import hotelling
from netsim.inference import null_laws, small_samples
from netsim.inference.alternatives import (
    WORDS,
    OwnTerm,
    Test,
    Tested,
    in_words,
    name_of,
    takes_gamma,
)
from netsim.inference.bootstrap import parametric_bootstrap
from netsim.inference.result import TestResult, monte_carlo_pvalue
from netsim.models.checks import complaints
from netsim.models.families.copulas import Copula
from netsim.models.fit import Fit, bare
from netsim.models.fitted import Fitted
from netsim.models.recipe import fit_options

Method: TypeAlias = Literal[
    "f", "flip", "wild", "simulated",
    "chi2", "davies", "bootstrap", "published_bootstrap", "parametric",
]  # fmt: skip
Summary: TypeAlias = Literal["sup", "ave", "exp"]
Projection: TypeAlias = Literal["hessian", "outer"]
SUMMARIES, PROJECTIONS, _ALL = get_args(Summary), get_args(Projection), get_args(Method)
METHODS = {
    form: tuple(method for method in _ALL if method != "davies" or form == "smooth")
    for form in WORDS
}
ASYMPTOTIC = {"drift": "chi2", "smooth": "davies", "threshold": "bootstrap"}
"""The methods for long series, which were the first defaults."""
_ADJUSTED = ("f", "flip", "wild", "simulated")
_REFITTED = ("wild", "simulated", "parametric")
_DRAWN = ("flip", "bootstrap", "published_bootstrap", *_REFITTED)
_FAR_TAIL = 1 / 500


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
    adjusted_statistic : float or None
        What the p-value rests on, where that is not ``statistic``.
    gamma : float or None
        Where LM(γ) is largest. None for drift.
    profile : Series or None
        LM by γ, without the points that had to be skipped. None for drift.
    sign : int or None
        For drift, the sign of the γ that the data point to.
    caveats : tuple of str
        Why the p-value may mislead, as the `ModelWarning` said.
    """

    against: str
    summary: str = "sup"
    adjusted_statistic: float | None = None
    gamma: float | None = None
    sign: int | None = None
    profile: _Profile = _Profile()
    caveats: tuple[str, ...] = ()

    def _headline(self) -> str:
        start, value = f"Against {in_words(self.against)}", f"LM = {self.statistic:.7g}"
        adjusted = self.adjusted_statistic
        if adjusted is not None and f"{adjusted:.4g}" != f"{self.statistic:.4g}":
            value += f" (adjusted, {adjusted:.4g})"
        if self.gamma is not None:
            return f"{start} (peak at gamma = {self.gamma:.4g}), {self.summary} {value}"
        side = "negative" if self.sign == -1 else "positive"
        return f"{start}{f' (the data point to a {side} gamma)' * bool(self.sign)}, {value}"

    def __repr__(self) -> str:
        return " ".join([super().__repr__(), *(f"Warning: {text}." for text in self.caveats)])


def linearity_test(
    fit: Fit,
    against: FormName | OwnTerm,
    *,
    method: Method | None = None,
    delay: int = 1,
    grid: Grid = 100,
    refine: bool = False,
    summary: Summary = "sup",
    draws: int = 499,
    cov: Cov | None = None,
    projection: Projection = "hessian",
    check: bool = True,
    copula: Copula | None = None,
    dispersion: float = 0.0,
    stream: int | None = None,
    threads: int = 1,
    rng: Seed = None,
) -> LinearityResult:
    """Test a linear fit against a nonlinear form, by the quasi-score.

    Under drift LM tends to χ²(1), and over n times (n - 1) LM / (n - LM) is close to F(1, n - 1).
    For the other forms γ is not identified under the null, so the statistic is M = max LM(γ) over
    a grid. Davies' bound on its p-value is::

        P(χ²_k ≥ M) + V M^((k-1)/2) exp(-M/2) 2^(-k/2) / Γ(k/2),   V = Σ |Δ √LM(γ)|

    Parameters
    ----------
    fit : Fit
        With a linear mean. Under the log link the added terms enter log λ.
    against : {"drift", "smooth", "threshold"} or callable
        A callable is ``term(x, y, gamma)``, or ``term(x, y)``, which returns the regressors to add
        as (time, node) or (term, time, node). x and y are the lagged neighbour means and own values
        (lag, time, node) of some of the times.
    method : str, optional
        ``"f"`` (the F law) and ``"chi2"`` serve drift or one γ, and ``"davies"`` an LM that is
        smooth in γ. ``"flip"`` multiplies each time's score by ±1, and ``"bootstrap"`` by a normal
        number. ``"published_bootstrap"`` reproduces R's PNAR, whose draws are far too large.
        Three refit and retest: ``"wild"`` rebuilds the series with flipped residuals,
        ``"simulated"`` draws it with the residuals' dispersion and correlation, and
        ``"parametric"`` with those that you give. The default is f for drift and otherwise flip,
        with Davies' bound for a smooth transition's far tail. Where those would miss their level
        on a short series, it is simulated for counts and wild for real values.
    delay : int
        The lag of the neighbour mean that drives the form.
    grid : int, values or "all"
        The number of values of γ, the values, or every threshold that the data tell apart.
    refine : bool
        Search between grid points for the peak of a smooth LM.
    summary : {"sup", "ave", "exp"}
        The maximum of LM, its mean, or log mean exp(LM / 2). The last two need draws.
    draws : int
        The number of flips or bootstrap draws.
    cov : {"robust", "classical"}, optional
        The covariance of the scores, by default as in the fit. f, flip, wild and simulated are
        always robust, so on asking for ``"classical"`` the defaults are chi2, davies and bootstrap.
    projection : {"hessian", "outer"}
        ``"outer"`` projects the scores with their outer product Σ_t s_t s_t′, as some of the
        paper's printed values do. Its defaults are those of ``"classical"``.
    check : bool
        Give a `ModelWarning` if the fit fails `check_fit`, or if the level is known to be missed.
    copula, dispersion, stream, threads
        As in `parametric_bootstrap`.
    rng : int or Generator, optional
        The source of randomness. Without it, flip, wild and simulated take a seed from the
        statistic, so the same data give the same p-value.

    Returns
    -------
    TestResult
        Also with ``adjusted_statistic``, and ``gamma`` and ``profile``, or for drift ``sign``.

    References
    ----------
    Armillotta and Fokianos, *Nonlinear network autoregression*, arXiv 2202.03852.
    """
    own = callable(against)
    name = name_of(against) if own else _checks.choice("against", against, METHODS)
    _check_testable(fit, against)
    fitted = bare(fit)
    if method is not None:
        _checks.choice(f"the method against {name}", method, METHODS.get(name, _ALL))
    test = Test(
        against,
        _checks.integer("delay", delay, 1, fit.lags),
        grid,
        _checks.flag("refine", refine),
        _checks.choice("summary", summary, SUMMARIES),
        _checks.choice("cov", cov or fitted.recipe.options["cov"], get_args(Cov)) == "classical",
        _checks.choice("projection", projection, PROJECTIONS) == "outer",
        fit.counts,
    )
    draws, threads = _checks.integer("draws", draws, 1, limits.DRAWS), _threads.count(threads)
    one = against == "drift" or (callable(against) and not takes_gamma(against))
    asymptotic: Any = "chi2" if one else ASYMPTOTIC.get(name, "bootstrap")
    _check_options(test, fitted, method or asymptotic, one)
    if method != "parametric" and (copula is not None or dispersion):
        raise InputError("copula and dispersion belong to method='parametric'")

    tested = Tested(test, fitted.estimate)
    (statistic, gamma), scores = tested.peak(), tested.published
    asked = test.outer or (test.classical and (cov or _robust_by_default(fitted)))
    if method is None and (asked or _rules.defaults() == 1):
        method = asymptotic
    if method == "parametric":
        noise: dict[str, Any] = {"copula": copula, "dispersion": dispersion, "stream": stream}
        result = parametric_bootstrap(
            fit,
            lambda other: Tested(test, bare(other).estimate).peak()[0],
            draws=draws,
            threads=threads,
            rng=rng,
            **noise,
        )
        found = {"method": method, "pvalue": result.pvalue, "draws": result.draws}
    elif method is None or method in _ADJUSTED:
        found = _adjusted(tested, fitted, method, one, draws, stream, rng)
    else:
        found = _asymptotic(tested, method, statistic, draws, rng)
    if against == "drift":
        found["sign"] = 1 if scores.effective.sum() >= 0 else -1
    elif not one:
        found |= {"gamma": gamma, "profile": (scores.grid, scores.statistics)}
    caveats: tuple[str, ...] = ()
    if _checks.flag("check", check) and _rules.defaults() > 1:
        caveats = complaints(fitted)
        if not caveats and found["method"] not in _REFITTED:
            caveats = tuple(small_samples.doubts(fitted, tested.null.times, not one))
    for caveat in caveats:
        warn(caveat, ModelWarning)
    return LinearityResult(
        statistic=statistic,
        df=scores.effective.shape[1],
        null="the model is linear",
        against=name,
        summary=summary,
        caveats=caveats,
        **found,
    )


def _asymptotic(
    tested: Tested, method: str, statistic: float, draws: int, rng: Seed
) -> dict[str, Any]:
    scores, summarise = tested.published, tested.test.summarise
    if method in _DRAWN:
        whitened = scores.root @ (scores.effective if method == "bootstrap" else scores.raw)
        batches = null_laws.multiplied(whitened, _checks.generator(rng).standard_normal, draws)
        simulated = np.concatenate([summarise(batch) for batch in batches])
        # The draws are maxima over the grid, so they meet the grid's statistic, not a refined one.
        pvalue = monte_carlo_pvalue(summarise(scores.statistics), simulated)
        return {"method": method, "pvalue": float(pvalue), "draws": draws}
    if method == "chi2" and len(scores.grid) > 1:
        raise InputError("method='chi2' holds for one gamma only, as in grid=[0.5]")
    bound = null_laws.davies(statistic, scores.statistics, scores.effective.shape[1])
    return {"method": method, "pvalue": float(bound)}


def _adjusted(
    tested: Tested,
    fit: Fitted,
    method: str | None,
    one: bool,
    draws: int,
    stream: int | None,
    rng: Seed,
) -> dict[str, Any]:
    """The p-value by a method that keeps its level on short and sparse series."""
    test, scores, statistic = tested.test, tested.adjusted, tested.adjusted_statistic()
    terms, times = scores.effective.shape[1], tested.null.times
    found: dict[str, Any] = {"adjusted_statistic": statistic}
    default = method is None
    if method is None:
        method = small_samples.refitting_method(fit, times) or ("f" if one else "flip")
    if method == "f":
        if len(scores.grid) > 1:
            raise InputError("method='f' holds for one gamma only, as in grid=[0.5]")
        pvalue = max(float(hotelling(statistic, terms, times)), math.ulp(0))
        return found | {"method": method, "pvalue": pvalue}
    if default and (method, test.against) == ("flip", "smooth"):
        bound = null_laws.davies(statistic, scores.statistics, terms)
        if bound < min(_FAR_TAIL, 1 / (1 + draws)):  # where no p-value from draws can go
            return found | {"method": "davies", "pvalue": float(bound)}
    # Four digits are the same on every processor, and in any order of the nodes.
    digits = int(f"{statistic:.3e}"[:5].replace(".", ""))
    generator = _checks.generator(digits if rng is None else rng)
    if method in _REFITTED:
        drawn = (
            null_laws.rebuilt(fit, draws, generator)
            if method == "wild"
            else null_laws.simulated(fit, stream, generator)
        )
        pvalue, draws = null_laws.among_refits(
            fit, drawn, lambda again: Tested(test, again).adjusted_statistic(), statistic, draws
        )
    else:
        flips = partial(null_laws.signs, generator)
        # Single precision halves the work. A draw within its rounding ties.
        whitened = (scores.root @ scores.effective).astype(np.float32)
        simulated = [*map(test.summarise, null_laws.multiplied(whitened, flips, draws))]
        pvalue = monte_carlo_pvalue(statistic * (1 - 1e-4), np.concatenate(simulated))
    return found | {"method": method, "pvalue": float(pvalue), "draws": draws}


def _robust_by_default(fit: Fitted) -> bool:
    return fit_options(fit.recipe.model)["cov"].default == "robust"


def _check_options(test: Test, fit: Fitted, method: str, one: bool) -> None:
    own = callable(test.against)
    if own and not one and np.isscalar(test.grid):
        raise InputError("a term of your own needs its values of gamma, as in grid=[0.1, 0.5, 1]")
    if own and test.delay != 1:
        raise InputError("delay is for the built-in forms: a term of your own is given every lag")
    if test.summary != "sup" and (one or method not in _DRAWN):
        raise InputError(
            f"summary={test.summary!r} needs a grid of gamma and a bootstrap method, such as 'flip'"
        )
    if test.refine and (one or test.against == "threshold" or test.summary != "sup"):
        raise InputError("refine is for the sup of a smooth transition; thresholds take grid='all'")
    if test.outer and test.classical:
        raise InputError("projection='outer' needs cov='robust'")
    if test.outer and method in _ADJUSTED:
        raise InputError(f"method={method!r} does not hold with projection='outer': leave one out")
    if method == "wild" and not null_laws.can_be_rebuilt(fit):
        raise InputError("method='wild' needs a mean that is linear in the lags: use 'simulated'")


def _check_testable(fit: Fit, against: str | OwnTerm) -> None:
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
        f"{recipe.model.__name__} has no intercept to drift: fit NAR, or keep the endemic part": (
            against == "drift" and not recipe.mean.drifts
        ),
    }
    if reason := next((reason for reason, applies in obstacles.items() if applies), None):
        raise InputError(f"this fit cannot be tested for linearity, because {reason}")
    if not fit.converged:
        warn("the null fit did not converge, so the test is unreliable", ConvergenceWarning)
