"""The one score test: of a fit against k regressors h that are added to its predictor η.

With s1 the fit's own scores and s2_t = Σ_i e h,

    u_t = s2_t - H21 H11⁻¹ s1_t,   Σ = Σ_t u_t u_t′,   LM = (Σ_t u_t)′ Σ⁻¹ (Σ_t u_t).

Summing u_t, where the sources sum s2_t, keeps the size when a coefficient is on its bound.
Source: Armillotta and Fokianos, *Nonlinear network autoregression* (arXiv 2202.03852).

**The floor** is ours. With sparse counts a few events decide Σ, and it comes out far too small. Let
L L′ be the Σ of independent counts with the model's variance, and E the effective number of events
behind h. The eigenvalues of L⁻¹ Σ L⁻ᵀ are raised to min(1, 100 / E).
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import special

from netsim.estimation.estimate import Estimate
from netsim.estimation.losses import NegativeBinomial, Poisson, Squares
from netsim.estimation.regression import Weights
from netsim.estimation.rows import Block, Rows
from netsim.estimation.sandwich import factored
from netsim.kernels.added_sums import fill_crossed

_SINGULAR = 1e-13
_SINGULAR_IN_MODEL = 1e-10
_EVENTS = 100
_CERTAIN = 1e-7  # a count of this mean is 0, as at a node whose intercept is on its bound

Added: TypeAlias = Callable[[Block, Weights], Iterable[np.ndarray]]
"""For each γ in turn, h (k, time, node) on a block. It is finite in dropped rows."""


class Sums(NamedTuple):
    """What a test needs from the data, under some weights e and w. The first axis is γ."""

    scores: np.ndarray
    """(γ, k, time): s2"""
    cross: np.ndarray
    """(γ, k, m): H21"""
    own: np.ndarray | None = None
    """(γ, k, k): H22"""
    fourth: np.ndarray | None = None
    """(γ, k): Σ h⁴ times the fourth cumulant of e."""


class Scores(NamedTuple):
    """The scores at the usable values of γ."""

    grid: np.ndarray
    effective: np.ndarray
    """(γ, k, time): u_t"""
    raw: np.ndarray
    """(γ, k, time): s2_t"""
    root: np.ndarray
    """(γ, k, k): Σ^(-1/2), which makes LM the squared length of a sum."""
    statistics: np.ndarray
    """LM at each γ."""


class Null:
    """A fit, as a score test sees it."""

    def __init__(self, fit: Estimate, counts: bool) -> None:
        self.fit, self.counts, self.at = fit, counts, fit.derivatives
        self.coefficients = fit.regression.coefficients(fit.theta)
        self.rows: Rows = fit.regression.mean.tested(fit.rows, self.coefficients)
        """Those whose first stage is the neighbour mean x."""
        kept, self.hessian = fit.rows.kept, fit.factors
        self.times = len(self.at.scores) if kept is None else int(kept.any(axis=1).sum())
        """How many have a row. It is the test's sample size."""

    def blocks(self, expected: bool = False) -> Iterator[tuple[Block, Weights]]:
        """With ``expected``, w is the model's variance of e, and e is its fourth cumulant."""
        regression = self.fit.regression
        for block in regression.blocks(self.fit.theta):
            if not expected:
                yield block, regression.weights(block, self.fit.theta)
                continue
            eta = regression.predictor(block, self.fit.theta)
            variance = self.variance(mean := regression.mean.response(eta))
            spread = self.gain(block, eta, variance) ** 2 * variance
            spread *= (mean > _CERTAIN) if block.kept is None else (mean > _CERTAIN) & block.kept
            yield block, Weights(eta, spread * spread / variance, spread)

    def variance(self, mean: np.ndarray) -> np.ndarray:
        """That of counts with these means."""
        mean = np.maximum(mean, 1e-12)
        dispersed = isinstance(self.fit.regression.loss, NegativeBinomial)
        return mean + self.fit.theta[-1] * mean * mean if dispersed else mean

    def gain(self, block: Block, eta: np.ndarray, variance: np.ndarray) -> Any:
        """e over the error Y - μ."""
        regression = self.fit.regression
        if (name := regression.mean.response.name) == "identity":
            return 1.0 if isinstance(regression.loss, Squares) else 1 / variance
        if name == "exp" and isinstance(regression.loss, Poisson):
            return 1.0
        one_above = block._replace(response=regression.mean.response(eta) + 1, eta=eta, kept=None)
        return regression.weights(one_above, self.fit.theta).residual

    def crossed(self, block: Block, weights: Weights, added: np.ndarray) -> np.ndarray:
        """(k, time, m): each time's part of H21."""
        layout, cross = self.fit.layout, np.empty((*added.shape[:2], len(block.columns)))
        fill_crossed(np.ascontiguousarray(added), weights.curvature, block.columns, cross)
        if len(block.columns) < len(layout.terms):
            own = 0 * cross[..., 0] if weights.own is None else np.vecdot(added, weights.own[2])
            cross = np.dstack([cross, own])
        if layout.per_node:
            cross = cross[..., layout.owners]
            for term in np.flatnonzero(layout.own):
                cross[..., layout.places[term]] = added * (weights.curvature * block.columns[term])
        return cross

    def sums(self, added: Added, *, own: bool = False, expected: bool = False) -> Sums:
        """Those of any regressors. ``expected`` gives the ones that `floored` needs."""
        scores, totals = [], [0.0, 0.0, 0.0]
        for block, weights in self.blocks(expected):
            found: list[list[Any]] = []
            for h in added(block, weights):
                flat = h.reshape(len(h), -1)
                found.append(
                    [
                        np.vecdot(h, weights.residual),
                        self.crossed(block, weights, h).sum(axis=1),
                        (flat * weights.curvature.ravel()) @ flat.T if own or expected else 0.0,
                        np.square(flat * flat) @ weights.residual.ravel() if expected else 0.0,
                    ]
                )
            by_time, *parts = map(np.array, zip(*found, strict=True))
            scores.append(by_time)
            totals = [total + part for total, part in zip(totals, parts, strict=True)]
        wanted: Any = totals[: 3 if expected else 1 + own]
        return Sums(np.concatenate(scores, axis=2), *wanted)

    def projected(
        self, sums: Sums, grid: np.ndarray, *, classical: bool = False, outer: bool = False
    ) -> Scores:
        """Project the fit's scores out, and drop each γ whose Σ is singular.

        ``classical`` takes the model-based Σ. ``outer`` projects with B = Σ_t s_t s_t′ for H.
        """
        at, raw = self.at, sums.scores
        if outer:
            projection = factored(at.scores.T @ at.scores).solve(raw @ at.scores)
        else:
            projection = self.hessian.solve(sums.cross)
        effective = self._less(raw, projection)
        if classical:
            spread = at.scale * _left(sums, projection, _quadratic(at.hessian, projection))
            size = at.scale * np.einsum("gkk->gk", np.asarray(sums.own))
        else:
            spread, size = _squares(effective), np.vecdot(raw, raw)
        return _scores(grid, effective, raw, *_root(spread, size, _SINGULAR))

    def floored(self, sums: Sums, expected: Sums, grid: np.ndarray) -> Scores:
        """As `projected`, with the floor under Σ."""
        projection, size = (
            self.hessian.solve(sums.cross),
            np.einsum("gkk->gk", np.asarray(expected.own)),
        )
        events = (size * size / np.maximum(np.asarray(expected.fourth), 1e-300)).min(axis=1)
        floor = np.minimum(1, _EVENTS / np.maximum(events, 1e-300))
        model = _left(expected, projection, _quadratic(self._information(), projection))
        usable, root = _root(model, size, _SINGULAR_IN_MODEL)
        effective = self._less(sums.scores, projection)
        values, vectors = np.linalg.eigh(root @ _squares(effective)[usable] @ root.mT)
        root = vectors.mT @ root / np.sqrt(np.maximum(values, floor[usable, None]))[..., None]
        return _scores(grid, effective, sums.scores, usable, root)

    def _less(self, raw: np.ndarray, projection: np.ndarray) -> np.ndarray:
        explained = projection.reshape(-1, projection.shape[-1]) @ self.at.scores.T
        return raw - explained.reshape(raw.shape)

    def _information(self) -> Any:
        """The model's variance of the fit's scores."""
        layout = self.fit.layout
        products = np.zeros((len(layout.terms), *layout.places.shape))
        for block, weights in self.blocks(expected=True):
            count, columns = len(block.columns), block.columns
            if layout.per_node:
                part = np.einsum("atn,btn->abn", columns * weights.curvature, columns)
            else:
                flat = columns.reshape(count, -1)
                part = np.vecdot(flat * weights.curvature.ravel(), flat[:, None])[..., None]
            products[:count, :count] += part
        return self.fit.regression.gathered(products)


def hotelling(statistic: Any, terms: int, times: int) -> Any:
    """The tail of F(k, n - k) at (n - k) / k · LM / (n - LM), for k terms and n times."""
    return special.betainc((times - terms) / 2, terms / 2, np.maximum(1 - statistic / times, 0))


def _squares(scores: np.ndarray) -> np.ndarray:
    return np.vecdot(scores[:, None], scores[:, :, None])


def _quadratic(matrix: Any, projection: np.ndarray) -> np.ndarray:
    """P M P′, for an array or an `Arrow`."""
    if isinstance(matrix, np.ndarray):
        return projection @ matrix @ projection.mT
    by_node = projection[..., matrix.layout.places.T]
    return np.einsum(
        "gknb,glnb->gkl", np.einsum("gkna,nab->gknb", by_node, matrix.products), by_node
    )


def _left(sums: Sums, projection: np.ndarray, explained: np.ndarray) -> np.ndarray:
    """Σ w (h - P D)(h - P D)′, in which the rounding of P cancels."""
    mixed = projection @ sums.cross.mT
    return sums.own - mixed - mixed.mT + explained


def _root(spread: np.ndarray, size: np.ndarray, least: float) -> tuple[Any, np.ndarray]:
    """Which Σ are not singular in the units that ``size`` gives, and their Σ^(-1/2)."""
    if spread.shape[-1] == 1:
        usable = (size[:, 0] > 1e-290) & (spread[:, 0, 0] > least * size[:, 0])
        return usable, spread[usable] ** -0.5
    unit = 1 / np.sqrt(np.where(size > 1e-290, size, np.inf))[:, None]
    values, vectors = np.linalg.eigh(spread * unit * unit.mT)
    usable = values[:, 0] > least
    return usable, (unit * vectors.mT)[usable] / np.sqrt(values[usable, :, None])


def _scores(
    grid: np.ndarray, effective: np.ndarray, raw: np.ndarray, usable: np.ndarray, root: np.ndarray
) -> Scores:
    if len(root) < len(grid):
        grid, effective, raw = grid[usable], effective[usable], raw[usable]
    whitened = np.vecdot(root, effective.sum(axis=2)[:, None])
    return Scores(grid, effective, raw, root, np.vecdot(whitened, whitened))
