"""The score test of a linear fit against added regressors h = gate(x; γ) × some of its own.

With s1 the linear scores and s2_t = Σ_i e h,

    u_t = s2_t - H21 H11⁻¹ s1_t,   Σ = Σ_t u_t u_t′,   LM = (Σ_t u_t)′ Σ⁻¹ (Σ_t u_t).

Summing u_t, where the sources sum s2_t, keeps the size when a coefficient is on its bound.
Source: Armillotta and Fokianos, *Nonlinear network autoregression* (arXiv 2202.03852).
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from netsim import _memory
from netsim.errors import InputError
from netsim.estimation.estimate import Estimate
from netsim.estimation.rows import Block
from netsim.estimation.sandwich import invert
from netsim.kernels.gated_sums import GROUP, add_binned_sums, add_smooth_sums
from netsim.kernels.regression import fill_drift
from netsim.models.means.grids import past_rounding

_SINGULAR = 1e-13


class Sums(NamedTuple):
    """What a test needs from the data. The first axis is γ."""

    scores: np.ndarray
    """(γ, k, time): s2"""
    cross: np.ndarray
    """(γ, k, m): H21"""
    own: np.ndarray | None
    """(γ, k, k): H22, if the covariance is model-based."""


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


def project(fit: Estimate, sums: Sums, grid: np.ndarray) -> Scores:
    """Project the linear scores out, and drop each γ whose Σ is singular."""
    at, raw = fit.derivatives, sums.scores
    projection = sums.cross @ invert(at.hessian)[0]
    explained = projection.reshape(-1, len(at.hessian)) @ at.scores.T
    effective = raw - explained.reshape(raw.shape)
    if sums.own is None:
        spread, size = effective @ effective.mT, np.vecdot(raw, raw)
    else:
        # The last term is 0 but for the projection's rounding, which it cancels.
        rounding = (projection @ at.hessian - sums.cross) @ projection.mT
        spread = at.scale * (sums.own - projection @ sums.cross.mT + rounding)
        size = at.scale * np.einsum("gkk->gk", sums.own)
    unit = 1 / np.sqrt(np.where(size > 1e-290, size, np.inf))[:, None]
    values, vectors = np.linalg.eigh(spread * unit * unit.mT)
    usable = values[:, 0] > _SINGULAR
    kept = slice(None) if usable.all() else usable
    root = (unit * vectors.mT)[kept] / np.sqrt(values[kept, :, None])
    whitened = np.vecdot(root, effective[kept].sum(axis=2)[:, None])
    return Scores(grid[kept], effective[kept], raw[kept], root, np.vecdot(whitened, whitened))


def drift_sums(fit: Estimate, delay: int, classical: bool) -> Sums:
    """h = -log(1 + |x|), which is ∂λ/∂γ over β0."""
    x, intercept, size = fit.rows.past(delay, 1), fit.theta[0], len(fit.theta)
    scores, cross, own = np.empty(len(x)), np.zeros(size), 0.0
    for block, residual, curvature in _weighted_blocks(fit):
        added = np.empty_like(residual)
        fill_drift(x[block.times].ravel(), added.ravel())
        scores[block.times] = np.vecdot(residual, added)
        curvature *= added
        cross += np.vecdot(block.columns.reshape(size, -1), curvature.ravel())
        own += float(np.vdot(curvature, added)) if classical else 0.0
    if not classical:  # ∂²λ/∂γ∂β0, which has mean 0 under the model
        cross[0] -= scores.sum() / intercept
    return Sums(
        scores[None, None], cross[None, None], np.full((1, 1, 1), own) if classical else None
    )


def smooth_sums(fit: Estimate, delay: int, classical: bool, grid: np.ndarray) -> Sums:
    """h = exp(-γ x²) X, for each network regressor X."""
    spacing = (grid[-1] - grid[0]) / max(len(grid) - 1, 1)
    even = (abs(grid[0] + spacing * np.arange(len(grid)) - grid) <= 1e-13 * grid).all()

    def sums(power: int) -> tuple[np.ndarray, np.ndarray]:
        def add(
            x: np.ndarray, features: np.ndarray, by_time: np.ndarray, total: np.ndarray
        ) -> None:
            if even:
                add_smooth_sums(x, features, power * grid[0], power * spacing, by_time, total)
                return
            for g, gamma in enumerate(power * grid):
                one = np.zeros((*by_time.shape[:2], 1)), np.zeros((len(total), 1))
                add_smooth_sums(x, features, gamma, 0.0, *one)
                by_time[..., g : g + 1] += one[0]
                total[:, g : g + 1] += one[1]

        return _gated_sums(fit, delay, gated, len(grid), add)

    gated = fit.layout.has_role("network")
    return Sums(*sums(1), sums(2)[1][:, :, gated] if classical else None)


def threshold_sums(fit: Estimate, delay: int, classical: bool, grid: np.ndarray) -> Sums:
    """h = (1, X, Y) where x ≤ γ, and 0 elsewhere."""
    edges, gated = past_rounding(grid), fit.layout.has_role("intercept", "network", "ar")

    def add(x: np.ndarray, features: np.ndarray, by_time: np.ndarray, total: np.ndarray) -> None:
        add_binned_sums(np.searchsorted(edges, x), features, by_time, total)

    scores, cross = (part.cumsum(axis=0) for part in _gated_sums(fit, delay, gated, len(grid), add))
    return Sums(scores, cross, cross[:, :, gated] if classical else None)


def _weighted_blocks(fit: Estimate) -> Iterator[tuple[Block, np.ndarray, np.ndarray]]:
    """With e and w at the very point of H and s1, or a singular Σ would not come out singular."""
    point = fit.theta if fit.derivatives.at is None else fit.derivatives.at
    for block in fit.regression.blocks(point):
        yield block, *fit.regression.weights(block, point)[1:]


def _gated_sums(
    fit: Estimate, delay: int, gated: np.ndarray, points: int, add: Callable[..., None]
) -> tuple[np.ndarray, np.ndarray]:
    """Pass the features e D_a and w D_a D_b, for gated columns a, through a gate's kernel."""
    x, k, m = fit.rows.past(delay, 1), int(gated.sum()), len(gated)
    if len(x) <= k:
        raise InputError(f"a test of {k} added terms needs more than {k} times after the lags")
    count = -(-k * (1 + m) // GROUP) * GROUP
    _memory.require(48 * len(x) * k * points, f"a grid of {points:,} points")
    by_time, totals = np.zeros((len(x), k, points)), np.zeros((count, points))
    for block, residual, curvature in _weighted_blocks(fit):
        features = np.empty((count, *residual.shape))
        features[k * (1 + m) :] = 0
        for a, column in enumerate(np.flatnonzero(gated)):
            np.multiply(residual, block.columns[column], out=features[a])
            weighted = curvature * block.columns[column]
            np.multiply(weighted, block.columns, out=features[k + a * m : k + (a + 1) * m])
        add(x[block.times], features, by_time[block.times], totals)
    cross = totals[k : k * (1 + m)].T.reshape(points, k, m)
    return np.ascontiguousarray(by_time.T), cross
