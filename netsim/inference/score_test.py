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
from netsim.estimation.regression import Weights
from netsim.estimation.rows import Block, Rows
from netsim.estimation.sandwich import factored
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
    projection = factored(at.hessian).solve(sums.cross)
    explained = projection.reshape(-1, len(fit.theta)) @ at.scores.T
    effective = raw - explained.reshape(raw.shape)
    if sums.own is None:
        spread, size = effective @ effective.mT, np.vecdot(raw, raw)
    else:
        # The last term is 0 but for the projection's rounding, which it cancels.
        rounding = (projection @ np.asarray(at.hessian) - sums.cross) @ projection.mT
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
    """h = -log(1 + |x|) times the part of the mean that drifts, which is ∂η/∂γ."""
    x, mean, places = tested_rows(fit).past(delay, 1), fit.regression.mean, fit.layout.places
    scores, cross, own = np.empty(len(x)), np.zeros(places.shape), 0.0
    summed = "...tn,tn->...n" if fit.layout.per_node else "...tn,tn->..."
    for block, weights in _weighted_blocks(fit):
        level, terms = mean.drifting(block, fit.regression.coefficients(fit.theta))
        if not np.any(level):
            raise InputError("the fitted intercept is 0, so it cannot drift")
        slope = np.empty_like(weights.eta)
        fill_drift(x[block.times].ravel(), slope.ravel())
        added = slope * level
        scores[block.times] = np.vecdot(weights.residual, added)
        count, weighted = len(block.columns), weights.curvature * added
        cross[:count] += np.einsum(summed, block.columns, weighted).reshape(count, -1)
        if weights.own is not None:
            cross[-1] += np.einsum(summed, weights.own[2], added)
        if classical:
            own += float(np.vdot(weighted, added))
        else:  # ∂²η/∂γ∂θ, whose part has mean 0 under the model
            for term in terms:
                cross[term] -= np.einsum(summed, block.columns[term], weights.residual * slope)
    gathered = np.bincount(places.ravel(), cross.ravel())
    return Sums(
        scores[None, None], gathered[None, None], np.full((1, 1, 1), own) if classical else None
    )


def smooth_sums(fit: Estimate, delay: int, classical: bool, grid: np.ndarray) -> Sums:
    """h = exp(-γ x²) X, for each network regressor X."""
    spacing = (grid[-1] - grid[0]) / max(len(grid) - 1, 1)
    even = (abs(grid[0] + spacing * np.arange(len(grid)) - grid) <= 1e-13 * grid).all()

    def sums(power: int) -> Sums:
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

        return _gated_sums(fit, delay, ("network",), len(grid), add, power == 2)

    return sums(1)._replace(own=sums(2).own if classical else None)


def threshold_sums(fit: Estimate, delay: int, classical: bool, grid: np.ndarray) -> Sums:
    """h = (1, X, Y) where x ≤ γ, and 0 elsewhere."""
    edges = past_rounding(grid)

    def add(x: np.ndarray, features: np.ndarray, by_time: np.ndarray, total: np.ndarray) -> None:
        add_binned_sums(np.searchsorted(edges, x), features, by_time, total)

    scores, cross, own = _gated_sums(
        fit, delay, ("intercept", "network", "ar"), len(grid), add, classical
    )
    return Sums(
        scores.cumsum(axis=0), cross.cumsum(axis=0), own if own is None else own.cumsum(axis=0)
    )


def tested_rows(fit: Estimate) -> Rows:
    """The rows whose first stage is x."""
    return fit.regression.mean.tested(fit.rows, fit.regression.coefficients(fit.theta))


def _weighted_blocks(fit: Estimate) -> Iterator[tuple[Block, Weights]]:
    """At the very point of the fit's H and s1, or a singular Σ would not come out singular."""
    point = fit.theta if fit.derivatives.at is None else fit.derivatives.at
    return ((block, fit.regression.weights(block, point)) for block in fit.regression.blocks(point))


def _gated_sums(
    fit: Estimate,
    delay: int,
    roles: tuple[str, ...],
    points: int,
    add: Callable[..., None],
    squared: bool,
) -> Sums:
    """Pass the features e g, w g D and perhaps w g g, for each gated g, through a gate's kernel."""
    x, layout, sums = tested_rows(fit).past(delay, 1), fit.layout, None
    for block, weights in _weighted_blocks(fit):
        gated = fit.regression.mean.gated(block, roles)
        k, count, terms = len(gated), len(block.columns), len(layout.terms)
        width = terms + k * squared
        if sums is None:
            if len(x) <= k:
                raise InputError(
                    f"a test of {k} added terms needs more than {k} times after the lags"
                )
            _memory.require(
                48 * (len(x) + layout.size) * k * points, f"a grid of {points:,} points"
            )
            sums = np.zeros((len(x), k, points)), np.zeros((_padded(k * (1 + width)), points))
            by_node = np.zeros((x.shape[1], k * layout.own.sum(), points))
        features = np.empty((len(sums[1]), *weights.eta.shape))
        features[k * (1 + width) :] = 0
        crossed = features[k : k * (1 + width)].reshape(k, width, *weights.eta.shape)
        for a, column in enumerate(gated):
            np.multiply(weights.residual, column, out=features[a])
            weighted = weights.curvature * column
            np.multiply(weighted, block.columns, out=crossed[a, :count])
            if weights.own is not None:
                np.multiply(weights.own[2], column, out=crossed[a, count])
            if squared:
                np.multiply(weighted, gated, out=crossed[a, terms:])
        add(x[block.times], features, sums[0][block.times], sums[1])
        if layout.per_node:  # the same kernel keeps sums by node, once the axes are swapped
            own = crossed[:, :terms][:, layout.own].reshape(-1, *weights.eta.shape).mT
            own = np.pad(own, ((0, _padded(len(own)) - len(own)), (0, 0), (0, 0)))
            add(
                x[block.times].T.copy(),
                np.ascontiguousarray(own),
                by_node,
                np.zeros((len(own), points)),
            )
    assert sums is not None
    totals = sums[1][k : k * (1 + width)].T.reshape(points, k, width)
    cross = totals[:, :, layout.owners]
    if layout.per_node:
        cross[:, :, layout.own[layout.owners]] = by_node.T.reshape(points, k, -1)
    return Sums(np.ascontiguousarray(sums[0].T), cross, totals[:, :, terms:] if squared else None)


def _padded(features: int) -> int:
    return -(-features // GROUP) * GROUP
