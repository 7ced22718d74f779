"""What a fitted model leaves out of its forecasts' spread, taken from the fit itself.

Dependence between nodes: each step of a path takes the residuals of one whole fitted time. For
counts these are the ranks, within each node, of the randomised PIT, and they choose the quantile of
a negative binomial law. A few times show neither the tails nor the size of what nodes share, so
that part is smoothed, and scaled on each path as Student's law scales a normal one.

The estimates' error: each path draws one, δ, and its conditional means move by δ′ ∂μ/∂θ, with the
derivative taken along the point forecast.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from scipy import special

from netsim import _checks, _rules
from netsim.estimation.dispersion import estimate_dispersion
from netsim.estimation.regression import Regression
from netsim.estimation.rows import Inputs
from netsim.kernels.prepared import REACH, SKEWED, Inverted, Shifted
from netsim.models.base import Model, process_of
from netsim.models.families.counts import Counts
from netsim.models.fitted import Fitted

Rewrap: TypeAlias = Callable[[Any], Any]

_HALF_SMOOTHED = 10  # with so many times, half the variance of a resampled residual is smoothing
_MIXED = 4  # the other times that smooth one of real values
_SCORES = 2**15
_REMEMBERED = 50  # times after which a mean with feedback is taken to have forgotten its start
# A thinned law stands until the variance of the cells, or of their totals, is this much greater.
_TOLERATED = 1.1, 1.25


class Adjustment:
    """That of one fit, for any forecast from it.

    ``dispersion`` is the user's, if given. Without ``resample`` the model's own law is kept.
    """

    def __init__(self, fitted: Fitted, dispersion: float | None, resample: bool, seed: int) -> None:
        self.fitted, self.given, self.resample, self.seed = fitted, dispersion, resample, seed
        self._counts = fitted.recipe.model.counts

    def state(self) -> dict[str, Any]:
        """Its arguments, for a pickle."""
        plain = {"dispersion": self.given, "resample": self.resample, "seed": self.seed}
        return plain | {"fitted": self.fitted.state()}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Adjustment":
        """The inverse of `state`."""
        return cls(
            Fitted.restored(state["fitted"]),
            *(state[n] for n in ("dispersion", "resample", "seed")),
        )

    def prepare(self) -> "Adjustment":
        """Work out what all paths share, so that threads do not each do so."""
        needed = ("_ranks", "_gamma") if self._counts and self._inverts else ()
        for name in ("_errors", *(needed if self._counts else ["_residuals"])):
            getattr(self, name)
        return self

    def slopes(
        self, history: np.ndarray, seen: Inputs, mean: np.ndarray, ahead: Inputs
    ) -> np.ndarray:
        """(term, step, node): ∂μ/∂θ along the point forecast ``mean``."""
        fitted, theta = self.fitted.estimate.regression, self.fitted.estimate.theta
        past = len(fitted.mean.stages) + (ahead.memory is not None) * _REMEMBERED
        series = np.vstack([history := history[-past:], mean])
        inputs = _joined(seen.cut(seen.steps - len(history), seen.steps), ahead)
        regression = Regression(fitted.mean, fitted.mean.rows(series, inputs), fitted.loss)
        parts, response = [], fitted.mean.response
        for block in regression.blocks(theta):
            eta = regression.predictor(block, theta)
            step = 1e-6 * np.maximum(np.abs(eta), 1)
            parts.append(block.columns * (response(eta + step) - response(eta - step)) / (2 * step))
        return np.nan_to_num(np.hstack(parts)[:, -len(mean) :])

    def laws(self, slopes: np.ndarray, paths: int, rng: np.random.Generator) -> Rewrap:
        """From the model's compiled law to that of so many paths, to be drawn once."""
        times, (terms, steps, nodes) = len(self._seen), slopes.shape
        scale = np.sqrt((times + 1) / rng.chisquare(max(times - 1, 2), (paths, 1)))
        errors = scale * rng.standard_normal((paths, len(self._errors))) @ self._errors
        by_term = errors[:, self.fitted.estimate.layout.places[:terms]]
        if by_term.shape[2] == 1:
            shifts = (by_term[..., 0] @ slopes.reshape(terms, -1)).reshape(-1, nodes)
        else:
            shifts = np.einsum("pcn,csn->psn", by_term, slopes).reshape(-1, nodes)
        scale, done, least = scale.repeat(steps, axis=0), np.zeros(1, np.int64), 0.0
        if not self._counts:
            shifts, least = shifts + scale * self._resampled_values(len(scale), rng), -math.inf
            return lambda law: Shifted(law._replace(scale=0 * law.scale), shifts, least, done)
        if not self._inverts:
            return lambda law: Shifted(law, shifts, least, done)
        scores = self._resampled_scores(scale, rng)
        inverted = Inverted(scores, self._dispersion, self._gamma, done.copy())
        return lambda _: Shifted(inverted, shifts, least, done)

    def _resampled_values(self, rows: int, rng: np.random.Generator) -> np.ndarray:
        residuals, smoothed = self._residuals, self._smoothed
        weights = rng.standard_normal((1 + _MIXED, rows, 1)) * math.sqrt(smoothed / _MIXED)
        weights[0] = math.sqrt(1 - smoothed)
        times = rng.integers(len(residuals), size=(1 + _MIXED, rows))
        return (weights * residuals[times]).sum(axis=0)

    def _resampled_scores(self, scale: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        (ranks, common), smoothed = self._ranks, self._smoothed
        times = rng.integers(len(ranks), size=len(scale))
        grid = _normal_scores(len(ranks))
        parts = len(grid) // len(ranks)  # of each rank, among which a score falls at random
        scores = grid[ranks[times] * parts + rng.integers(parts, size=(len(times), ranks.shape[1]))]
        wider = math.sqrt(1 - smoothed) * common[times]
        wider += math.sqrt(smoothed) * common.std() * rng.standard_normal(wider.shape)
        return scores + (scale * wider - common[times])

    @property
    def _smoothed(self) -> float:
        return _HALF_SMOOTHED / (_HALF_SMOOTHED + len(self._seen))

    @cached_property
    def _seen(self) -> np.ndarray:
        """The times that have a row."""
        return np.flatnonzero(~np.isnan(self.fitted.estimate.errors).all(axis=1))

    @cached_property
    def _errors(self) -> np.ndarray:
        """Rows d, as few as will do, with Σ d d′ the jackknife covariance of the estimates."""
        influence = np.nan_to_num(self.fitted.estimate.influence.steps)
        return np.asarray(np.linalg.qr(influence, "r"))

    @cached_property
    def _dispersion(self) -> float:
        fitted, found = self.fitted, self.given
        if found is None:
            found = getattr(fitted.model, "dispersion", 0) or fitted.dispersion
        if self.given is None and not found:  # the model has none, but its residuals may
            found = estimate_dispersion(fitted.estimate.means, fitted.rows.response)
        return found if found and found > 1e-100 else 0.0

    @cached_property
    def _inverts(self) -> bool:
        if not self.resample or isinstance(process_of(self.fitted.model).family, Counts):
            return self.resample
        errors, variance = self.fitted.estimate.errors, np.nansum(self.fitted.variance)
        found = np.nansum(errors**2), np.sum(np.nansum(errors, axis=1) ** 2)
        return bool(np.greater(found, np.multiply(_TOLERATED, variance)).any())

    @cached_property
    def _gamma(self) -> np.ndarray:
        if self._dispersion < SKEWED:
            return np.empty(0)
        shape, above = 1 / self._dispersion, special.ndtr(np.linspace(REACH, -REACH, 241))
        return (special.gammainccinv(shape, above) - shape) / math.sqrt(shape)

    def _stand_ins(self, residuals: np.ndarray) -> np.ndarray:
        """Normal numbers with the mean correlation of residuals that are NaN where missing."""
        rng, present = np.random.default_rng(self.seed), (~np.isnan(residuals)).sum(axis=1)
        squares = np.nansum(residuals**2)
        pairs = (np.sum(np.nansum(residuals, axis=1) ** 2) - squares) / max(
            present @ (present - 1), 1
        )
        rho = min(max(pairs * present.sum() / (squares or 1), 0), 1)
        common, own = rng.standard_normal((len(residuals), 1)), rng.standard_normal(residuals.shape)
        return math.sqrt(rho) * common + math.sqrt(1 - rho) * own

    @cached_property
    def _residuals(self) -> np.ndarray:
        """(time, node): centred, but with their mean square, in which a node's bias counts."""
        errors = self.fitted.estimate.errors[self._seen]
        present = (~np.isnan(errors)).sum(axis=0)
        size = np.sqrt(np.nansum(errors**2, axis=0) / np.maximum(present, 1))
        size = np.where(present > 1, size, self.fitted.estimate.sigma)
        z = errors / np.where(size > 0, size, 1)
        z = np.where(np.isnan(z), self._stand_ins(z), z)
        z -= z.mean(axis=0)
        return size * z / np.maximum(z.std(axis=0), 1e-100)

    @cached_property
    def _ranks(self) -> tuple[np.ndarray, np.ndarray]:
        """(time, node): those of the PIT, and (time, 1): the mean of their normal scores."""
        mean, d = np.maximum(self.fitted.estimate.means[self._seen], 1e-12), self._dispersion
        counts = np.where(np.isnan(mean), np.nan, self.fitted.rows.response[self._seen])
        # Ties are broken alike across nodes, or many zeros would hide their dependence.
        share = special.ndtr(self._stand_ins((counts - mean) / np.sqrt(mean)))
        mass = np.exp(Counts(d).log_mass(self.fitted.rows.inputs, counts, counts, mean))
        if d < 1e-9:
            upto = special.pdtr(counts, mean)
        else:
            upto = special.betainc(1 / d, counts + 1, 1 / (1 + d * mean))
        pit = np.where(np.isnan(counts), share, upto - (1 - share) * mass)
        ranks = pit.argsort(axis=0).argsort(axis=0)
        scores = special.ndtri((np.arange(len(ranks)) + 0.5) / len(ranks))
        return ranks, scores[ranks].mean(axis=1, keepdims=True)


def forecast_noise(
    fitted: Fitted,
    rng: np.random.Generator,
    copula: Any = None,
    dispersion: float | str | None = None,
    significant_only: bool = False,
    adjust: bool | None = None,
) -> tuple[Model, Adjustment | None]:
    """The model behind a forecast, and the adjustment of its paths. See `Fit.forecast`."""
    if _rules.defaults() == 1:
        dispersion, adjust = dispersion or 0, adjust or False
    estimated = dispersion is None or isinstance(dispersion, str)
    if dispersion is None:  # a fit that names its family has settled the law
        stated = "family" in fitted.recipe.options
        dispersion = (getattr(fitted.model, "dispersion", 0) if stated else fitted.dispersion) or 0
    model = fitted.with_noise(copula, dispersion, significant_only)
    if dispersion == 0 and getattr(model, "dispersion", 0):
        model = model.replace(dispersion=0.0)
    if adjust is None:
        adjust = estimated or (copula is None and dispersion != 0)
    if not _checks.flag("adjust", adjust):
        return model, None
    given = None if estimated else float(dispersion)
    return model, Adjustment(fitted, given, copula is None, int(rng.integers(2**63)))


@lru_cache(16)
def _normal_scores(ranks: int) -> np.ndarray:
    """Normal quantiles at even levels, as many for each rank."""
    size = ranks * math.ceil(_SCORES / ranks)
    return special.ndtri((np.arange(size) + 0.5) / size)


def _joined(first: Inputs, second: Inputs) -> Inputs:
    covariates = {}
    for name, later in second.covariates.items():
        parts = (first.covariates[name], first.steps), (later, second.steps)
        width = max(z.shape[1] for z, _ in parts)
        covariates[name] = np.vstack([np.broadcast_to(z, (steps, width)) for z, steps in parts])
    steps, graphs = first.steps + second.steps, first.graphs + second.graphs
    return Inputs(first.graph, steps, covariates, first.origin, graphs)
