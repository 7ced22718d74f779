"""The score test's sums for the three nonlinear forms: h = gate(x; γ) × some of the fit's terms."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, TypeAlias

import numpy as np

from netsim import _memory
from netsim.errors import InputError
from netsim.estimation.added import Null, Sums
from netsim.estimation.estimate import Estimate
from netsim.estimation.losses import NegativeBinomial
from netsim.kernels.added_sums import add_drift_sums
from netsim.kernels.gated_sums import GROUP, add_binned_sums, add_smooth_sums, fill_bins
from netsim.models.means.grids import past_rounding

Features: TypeAlias = list[tuple[np.ndarray, Any]]
"""Each is the product of its pair (time, node)."""
Gate: TypeAlias = Callable[[int, Features, int], tuple[np.ndarray, np.ndarray]]
"""``gate(power, features, kept)`` sums features times a power of the gate:
the first ``kept`` by time (time, kept, γ), and all of them whole (feature, γ)."""


def drift_sums(fit: Estimate, delay: int, classical: bool) -> Sums:
    """Those of `bent_drift_sums` that a model-based or a robust Σ takes."""
    sums, bend = bent_drift_sums(Null(fit, False), delay, classical)
    return sums if classical else sums._replace(cross=sums.cross + bend)


def bent_drift_sums(null: Null, delay: int, own: bool) -> tuple[Sums, np.ndarray]:
    """h = -log(1 + |x|) times the part of the mean that drifts, which is ∂η/∂γ.

    Also returns what ∂²η/∂γ∂θ adds to H21. That has mean 0, and at few times it caps LM.
    """
    fit, x = null.fit, null.rows.past(delay, 1)
    regression, mean, layout = fit.regression, fit.regression.mean, fit.layout
    scores, (cross, bend), square = np.zeros(len(x)), np.zeros((2, layout.size)), 0.0
    if mean.static and not layout.per_node and not isinstance(regression.loss, NegativeBinomial):
        level, loss, work = _level(fit.theta[0]), regression.loss.compiled(), np.empty(x.shape[1])
        for block in regression.blocks(fit.theta):
            data = block.columns, fit.theta, block.response, np.ascontiguousarray(x[block.times])
            square += add_drift_sums(loss, *data, work, scores[block.times], cross)
        bend[0] = -scores.sum()
        scores, cross, square = level * scores, level * cross, level * level * square
    else:
        for block, weights in null.blocks():
            level, terms = mean.drifting(block, null.coefficients)
            slope = -np.log1p(np.abs(x[block.times]))
            moved, added = weights.residual * slope, slope * _level(level)
            scores[block.times] = np.vecdot(weights.residual, added)
            cross += null.crossed(block, weights, added[None])[0].sum(axis=0)
            square += float(np.vdot(weights.curvature * added, added)) if own else 0.0
            for term in terms:
                if layout.own[term]:
                    bend[layout.places[term]] -= np.vecdot(block.columns[term].T, moved.T)
                else:
                    bend[layout.places[term, 0]] -= np.vdot(block.columns[term], moved)
    return Sums(scores[None, None], cross[None, None], np.full((1, 1, 1), square)), bend


def _level(level: Any) -> Any:
    if not level.any():
        raise InputError("the fitted intercept is 0, so it cannot drift")
    return level


def smooth_sums(null: Null, delay: int, grid: np.ndarray, **wanted: bool) -> Sums:
    """h = exp(-γ x²) X, for each network regressor X. The keywords are those of `Null.sums`."""
    return _gated_sums(null, delay, ("network",), len(grid), partial(_smooth, grid), **wanted)


def threshold_sums(null: Null, delay: int, grid: np.ndarray, **wanted: bool) -> Sums:
    """h = (1, X, Y) where x ≤ γ, and 0 elsewhere."""
    gate = partial(_threshold, past_rounding(grid))
    return _gated_sums(null, delay, ("intercept", "network", "ar"), len(grid), gate, **wanted)


def _threshold(edges: np.ndarray, x: np.ndarray) -> Gate:
    bins = np.empty(x.shape, np.int64)
    fill_bins(x.ravel(), edges, bins.ravel())

    def gate(_: int, features: Features, kept: int) -> Any:
        sums = _by_group(partial(add_binned_sums, bins), features, kept, len(edges))
        return [part.cumsum(axis=-1) for part in sums]

    return gate


def _smooth(grid: np.ndarray, x: np.ndarray) -> Gate:
    """Where x² has a narrow range, a few polynomials of it give every gate to 13 digits."""
    q = np.square(x, order="C")
    low, high, flat = q.min(), q.max(), q.ravel()
    typical = flat @ flat / max(flat.sum(), 1e-300)  # as the features weigh the cells
    spacing = (grid[-1] - grid[0]) / max(len(grid) - 1, 1)
    even = (abs(grid[0] + spacing * np.arange(len(grid)) - grid) <= 1e-13 * grid).all()

    def sums(features: Features, kept: int, points: int, *gates: Any) -> Any:
        return _by_group(partial(add_smooth_sums, q, *gates), features, kept, points)

    def gate(power: int, features: Features, kept: int) -> Any:
        steepest, half = power * grid[-1], (high - low) / 2
        degree = 2 * math.ceil(math.sqrt(14 * min(steepest * half, 1e6)) + 3)
        # Their error is relative to the largest gate, so the typical one must not be far below.
        if (
            half
            and steepest * (typical - low) < 12
            and degree < min((1 if even else 8) * len(grid), 200)
        ):
            places, transform = _chebyshev(degree)
            weights = transform @ np.exp(np.outer(low + half * (1 + places), -power * grid))
            by_time, totals = sums(features, kept, degree, True, low + half, 1 / half)
            by_gamma = by_time.reshape(-1, degree) @ weights
            return by_gamma.reshape(len(q), kept, len(grid)), totals @ weights
        if even:
            return sums(features, kept, len(grid), False, power * grid[0], power * spacing)
        each = (sums(features, kept, 1, False, gamma, 0.0) for gamma in power * grid)
        return [np.concatenate(parts, axis=-1) for parts in zip(*each, strict=True)]

    return gate


@lru_cache(maxsize=32)
def _chebyshev(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev's points, and the matrix from a function's values there to its coefficients."""
    angles = (np.arange(count) + 0.5) * np.pi / count
    transform = np.cos(np.outer(np.arange(count), angles)) * 2 / count
    transform[0] /= 2
    return np.cos(angles), transform


def _by_group(
    add: Callable[..., None], features: Features, kept: int, points: int
) -> tuple[np.ndarray, np.ndarray]:
    """The sums of a kernel that takes whole groups, which the last feature fills up."""
    shape, count = features[0][0].shape, len(features)
    by_time, totals = np.zeros((shape[0], kept, points)), np.zeros((count + GROUP, points))
    left, right = (
        [np.require(v, float, ["C", "W"]) if np.ndim(v) else np.full(shape, v) for v in side]
        for side in zip(*features, strict=True)
    )
    for f in range(0, count, GROUP):
        groups = ((*side[f:], *side[-1:] * GROUP)[:GROUP] for side in (left, right))
        add(*groups, f, by_time, totals)
    return by_time, totals[:count]


def _gated_sums(
    null: Null,
    delay: int,
    roles: tuple[str, ...],
    points: int,
    gate_on: Callable[[np.ndarray], Gate],
    own: bool = False,
    expected: bool = False,
) -> Sums:
    """Pass the features e g and w g D, for each gated g, through a gate's kernel."""
    every, layout = null.rows.past(delay, 1), null.fit.layout
    scores: list[np.ndarray] = []
    totals: list[Any] = [0.0] * 4
    for block, weights in null.blocks(expected):
        gated, x = null.fit.regression.mean.gated(block, roles), np.asarray(every[block.times])
        k, terms, gate = len(gated), len(layout.terms), gate_on(x)
        if not scores:
            require_room(null, k, points)
        weighted, first = [weights.curvature * g for g in gated], 0 if expected else k
        pairs: Features = [(weights.residual, g) for g in gated[:first]]
        for g, wg in zip(gated, weighted, strict=True):
            pairs += [(wg, column) for column in block.columns]
            if len(block.columns) < terms:
                pairs.append((g, 0.0 if weights.own is None else weights.own[2]))
        by_time, cross = gate(1, pairs, first)
        scores.append(by_time)
        parts: list[Any] = [cross[first:], 0.0, 0.0, 0.0]
        if layout.per_node:  # the same kernel keeps sums by node, once the axes are swapped
            pairs = [(wg.T, block.columns[j].T) for wg in weighted for j in layout.own.nonzero()[0]]
            parts[1] = gate_on(x.T)(1, pairs, len(pairs))[0]
        if own or expected:
            pairs = [(wg, g) for wg in weighted for g in gated]
            parts[2] = gate(2, pairs, 0)[1]
        if expected:
            pairs = [(weights.residual, np.square(g * g)) for g in gated]
            parts[3] = gate(4, pairs, 0)[1]
        totals = [total + part for total, part in zip(totals, parts, strict=True)]
    shared, by_node, squares, fourth = map(np.transpose, totals)
    cross = shared.reshape(points, k, terms)[:, :, layout.owners]
    if layout.per_node:
        cross[:, :, layout.own[layout.owners]] = by_node.reshape(points, k, -1)
    return Sums(
        np.ascontiguousarray(np.concatenate(scores).T),
        cross,
        squares.reshape(points, k, k) if own or expected else None,
        fourth if expected else None,
    )


def require_room(null: Null, terms: int, points: int) -> None:
    """Refuse more added terms than the times can bear, or more values of γ than the memory."""
    if null.times <= terms:
        raise InputError(
            f"a test of {terms} added terms needs more than {terms} times after the lags"
        )
    size = len(null.at.scores) + null.fit.layout.size
    _memory.require(48 * size * terms * points, f"a grid of {points:,} points")
