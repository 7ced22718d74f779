"""The score test's sums for the three nonlinear forms: h = gate(x; γ) × some of the fit's terms."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from netsim import _memory
from netsim.errors import InputError
from netsim.estimation.added import Null, Sums
from netsim.estimation.estimate import Estimate
from netsim.kernels.gated_sums import GROUP, add_binned_sums, add_smooth_sums
from netsim.kernels.regression import fill_drift
from netsim.models.means.grids import past_rounding

Gate: TypeAlias = Callable[[int, np.ndarray, np.ndarray, int], tuple[np.ndarray, np.ndarray]]
"""``gate(power, x, features, kept)`` sums features (feature, time, node) times a power of the gate:
the first ``kept`` by time (time, kept, γ), and all of them whole (feature, γ)."""


def drift_sums(fit: Estimate, delay: int, classical: bool) -> Sums:
    """Those of `bent_drift_sums` that a model-based or a robust Σ takes."""
    sums, bend = bent_drift_sums(Null(fit, False), delay, classical)
    return sums if classical else sums._replace(cross=sums.cross + bend)


def bent_drift_sums(null: Null, delay: int, own: bool) -> tuple[Sums, np.ndarray]:
    """h = -log(1 + |x|) times the part of the mean that drifts, which is ∂η/∂γ.

    Also returns what ∂²η/∂γ∂θ adds to H21. That has mean 0, and at few times it caps LM.
    """
    x, mean, layout = null.rows.past(delay, 1), null.fit.regression.mean, null.fit.layout
    scores, (cross, bend), square = np.empty(len(x)), np.zeros((2, layout.size)), 0.0
    for block, weights in null.blocks():
        level, terms = mean.drifting(block, null.coefficients)
        if not level.any():
            raise InputError("the fitted intercept is 0, so it cannot drift")
        slope = np.empty_like(weights.eta)
        fill_drift(x[block.times].ravel(), slope.ravel())
        moved, added = weights.residual * slope, slope * level
        scores[block.times] = np.vecdot(weights.residual, added)
        cross += null.crossed(block, weights, added[None])[0].sum(axis=0)
        square += float(np.vdot(weights.curvature * added, added)) if own else 0.0
        for term in terms:
            if layout.own[term]:
                bend[layout.places[term]] -= np.vecdot(block.columns[term].T, moved.T)
            else:
                bend[layout.places[term, 0]] -= np.vdot(block.columns[term], moved)
    return Sums(scores[None, None], cross[None, None], np.full((1, 1, 1), square)), bend


def smooth_sums(null: Null, delay: int, grid: np.ndarray, **wanted: bool) -> Sums:
    """h = exp(-γ x²) X, for each network regressor X. The keywords are those of `Null.sums`."""
    return _gated_sums(null, delay, ("network",), len(grid), partial(_smooth, grid), **wanted)


def threshold_sums(null: Null, delay: int, grid: np.ndarray, **wanted: bool) -> Sums:
    """h = (1, X, Y) where x ≤ γ, and 0 elsewhere."""
    edges = past_rounding(grid)
    seen: list[Any] = [None, None]  # the last x, and its bins

    def gate(_: int, x: np.ndarray, features: np.ndarray, kept: int) -> Any:
        if x is not seen[0]:
            seen[:] = x, np.searchsorted(edges, x)
        by_time, totals = _zeros(features, kept, len(grid))
        add_binned_sums(seen[1], features, by_time, totals)
        return by_time.cumsum(axis=-1), totals.cumsum(axis=-1)

    return _gated_sums(null, delay, ("intercept", "network", "ar"), len(grid), gate, **wanted)


def _smooth(grid: np.ndarray, power: int, x: np.ndarray, features: np.ndarray, kept: int) -> Any:
    spacing = (grid[-1] - grid[0]) / max(len(grid) - 1, 1)
    if (abs(grid[0] + spacing * np.arange(len(grid)) - grid) > 1e-13 * grid).any():
        each = (_smooth(gamma, power, x, features, kept) for gamma in grid[:, None])
        return [np.concatenate(parts, axis=-1) for parts in zip(*each, strict=True)]
    sums = _zeros(features, kept, len(grid))
    add_smooth_sums(x, features, power * grid[0], power * spacing, *sums)
    return sums


def _zeros(features: np.ndarray, kept: int, points: int) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros((features.shape[1], kept, points)), np.zeros((len(features), points))


def _gated_sums(
    null: Null,
    delay: int,
    roles: tuple[str, ...],
    points: int,
    gate: Gate,
    own: bool = False,
    expected: bool = False,
) -> Sums:
    """Pass the features e g and w g D, for each gated g, through a gate's kernel."""
    every, layout = null.rows.past(delay, 1), null.fit.layout
    scores: list[np.ndarray] = []
    totals: list[Any] = [0.0] * 4
    for block, weights in null.blocks(expected):
        gated, x = null.fit.regression.mean.gated(block, roles), every[block.times]
        k, terms = len(gated), len(layout.terms)
        if not scores:
            require_room(null, k, points)
        weighted, first = [weights.curvature * g for g in gated], 0 if expected else k
        pairs: list[tuple[Any, Any]] = [(weights.residual, g) for g in gated[:first]]
        for g, wg in zip(gated, weighted, strict=True):
            pairs += [(wg, column) for column in block.columns]
            if len(block.columns) < terms:
                pairs.append((g, 0.0 if weights.own is None else weights.own[2]))
        by_time, cross = gate(1, x, _products(pairs), first)
        scores.append(by_time)
        parts: list[Any] = [cross[first : first + k * terms], 0.0, 0.0, 0.0]
        if layout.per_node:  # the same kernel keeps sums by node, once the axes are swapped
            pairs = [(wg.T, block.columns[j].T) for wg in weighted for j in layout.own.nonzero()[0]]
            parts[1] = gate(1, x.T.copy(), _products(pairs), len(pairs))[0]
        if own or expected:
            pairs = [(wg, g) for wg in weighted for g in gated]
            parts[2] = gate(2, x, _products(pairs), 0)[1][: k * k]
        if expected:
            pairs = [(weights.residual, np.square(g * g)) for g in gated]
            parts[3] = gate(4, x, _products(pairs), 0)[1][:k]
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


def _products(pairs: list[tuple[Any, Any]]) -> np.ndarray:
    """Features for a kernel, which takes whole groups."""
    features = np.empty((-(-len(pairs) // GROUP) * GROUP, *pairs[0][0].shape))
    features[len(pairs) :] = 0
    for feature, pair in zip(features, pairs, strict=False):
        np.multiply(*pair, out=feature)
    return features
