"""The whole profile of γ from one pass, by a quadratic expansion of the objective about one fit.

About a fit with the predictor η̂, l changes by Σ e Δ - ½ Σ w Δ², where Δ = η - η̂. At any γ, η is
linear in the columns D and gate(x; γ) D, so that change needs only Σ e D and Σ w D D′ within bins
of x. A threshold's bins end at its values, and a smooth gate is interpolated between knots.

For least squares the expansion is exact. For counts its error is of the third order, and at most
about d³ / (3 √E), where d² = Σ w Δ² and E is the number of events in the rows that change.
"""

from typing import NamedTuple

import numpy as np

from netsim.estimation.losses import Squares
from netsim.estimation.regression import Regression
from netsim.estimation.solver import Solution
from netsim.kernels.binned_products import LANES, TILE, add_binned_products
from netsim.models.means.forms import InterceptDrift, Threshold
from netsim.models.means.gated import Gated
from netsim.models.means.grids import past_rounding

_KNOTS = 254
_WELL_POSED = 1e-9


class Known(NamedTuple):
    """The fit at one γ, or with None the linear one."""

    gamma: float | None
    regression: Regression
    solution: Solution


class Guess(NamedTuple):
    """What an expansion says of each of some γ, without constraints."""

    height: np.ndarray
    doubt: np.ndarray
    """How much higher the objective could be. It is infinite where θ is all but open."""
    theta: np.ndarray
    root: np.ndarray
    """R with R R′ = H⁻¹."""


class Expansion:
    """That about a ``known`` fit. For a threshold, ``grid`` holds every γ to be asked."""

    def __init__(self, mean: Gated, linear: Regression, known: Known, grid: np.ndarray) -> None:
        self._mean, self._known, x = mean, known, linear.rows.past(mean.delay, 1)
        self._exact, size = isinstance(linear.loss, Squares), linear.layout.size
        self._stepped, theta = mean.form is Threshold, known.solution.theta
        grid = grid if known.gamma is None else np.union1d(grid, known.gamma)
        self._edges = past_rounding(grid) if self._stepped else _knots(x, grid)
        padding = 2 ** len(self._edges).bit_length() - 1 - len(self._edges)
        edges, width = np.append(self._edges, [np.inf] * padding), -(-(size + 1) // LANES) * LANES
        sums = np.zeros((len(self._edges) + 1, 1 if self._stepped else 3, size, width))
        spare, bins = np.zeros((TILE, width)), np.empty(TILE, np.uint64)
        for plain, block in zip(linear.blocks(theta), known.regression.blocks(theta), strict=True):
            _, residual, curvature, _ = known.regression.weights(block, theta)
            near = x[block.times] if self._stepped else np.abs(x[block.times])
            columns, e, w = plain.columns.reshape(size, -1), residual.ravel(), curvature.ravel()
            add_binned_products(edges, columns, near.ravel(), e, w, spare, bins, sums)
        self._sums = np.moveaxis(sums[..., : size + 1], 1, 0)
        self._whole = self._sums[0].sum(axis=0)
        gated = [size + j for j in mean.sources]
        # Where each parameter's column stands among D and the gated D.
        self._places = [*range(size), *gated]
        if mean.form is InterceptDrift:
            self._places = [*gated, *range(1, size)]
        self._known_theta = np.zeros(2 * size)
        self._known_theta[slice(size) if known.gamma is None else self._places] = theta

    def at(self, gammas: np.ndarray) -> Guess:
        """The best fit that it sees at each γ."""
        known, there, places = self._known, self._known_theta, self._places
        own = np.array([gammas[0] if known.gamma is None else known.gamma])
        square, mixed = self._products(gammas, gammas), self._products(gammas, own)
        base = self._products(own, own)[0]
        hessian, shared = square[:, places][:, :, places], mixed[:, places, :-1] @ there
        pull, size = square[:, places, -1] + shared, there @ base[:, :-1] @ there
        diagonal = hessian.diagonal(0, 1, 2)
        unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))[..., None]
        values, vectors = np.linalg.eigh(hessian * unit * unit.mT)
        root = unit * vectors / np.sqrt(np.maximum(values, _WELL_POSED))[:, None]
        theta = (root @ (root.mT @ pull[..., None]))[..., 0]
        fitted, at = np.vecdot(theta, pull), known.solution.derivatives
        height = at.objective + (fitted - size) / 2 - there @ base[:, -1]
        squared = np.maximum(fitted - 2 * np.vecdot(theta, shared) + size, 0)
        doubt = np.full(len(gammas), 1e-6 * at.scale + 1e-11 * size)
        if not self._stepped:  # what interpolation may hide
            doubt += 0.003 * (squared + 3 * np.sqrt(squared * at.scale))
        if not self._exact:
            changed = np.full(len(gammas), 0.2)
            if self._stepped:
                gated = len(self._whole)  # the place of the gated intercept
                share = square[:, gated, gated] / self._whole[0, 0]
                changed = np.abs(share - base[gated, gated] / self._whole[0, 0])
                changed = np.minimum(share, 1 - share) if known.gamma is None else changed
            doubt += squared**1.5 / (3 * np.sqrt(np.maximum(changed * size, 1)))
        return Guess(height, np.where(values[:, 0] > _WELL_POSED, doubt, np.inf), theta, root)

    def _products(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Σ (D, gate D)′ (w D, w gate D, e) with the gates of some γ, and of as many or of one."""
        size = len(self._whole)
        found = np.empty((len(left), 2 * size, 2 * size + 1))
        first, second, both = self._gated(left, right)
        plain = [*range(size), -1]
        found[:, :size, plain], found[:, size:, plain] = self._whole, first
        found[:, :size, size:-1], found[:, size:, size:-1] = second[..., :-1], both[..., :-1]
        return found

    def _gated(self, left: np.ndarray, right: np.ndarray) -> list[np.ndarray]:
        """The sums under each gate, and under their product."""
        if self._stepped:
            below, ends = self._sums[0].cumsum(axis=0), (left, right, np.minimum(left, right))
            return [below[np.searchsorted(self._edges, past_rounding(end))] for end in ends]
        # Bin k lies between the knots k - 1 and k, and the sums carry the powers of the way across.
        gates = (self._mean.gate(self._edges, end[:, None]) for end in (left, right))
        (a, da), (b, db) = ((gate[:, :-1], np.diff(gate)) for gate in gates)
        sums = self._sums[:, 1:-1].reshape(3, len(self._edges) - 1, -1)
        found = [a @ sums[0] + da @ sums[1], b @ sums[0] + db @ sums[1]]
        found.append(a * b @ sums[0] + (a * db + da * b) @ sums[1] + da * db @ sums[2])
        return [part.reshape(-1, *self._whole.shape) for part in found]


def _knots(x: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """From just below 0 to the largest |x|, in even steps of its logarithm where gates bend."""
    largest = 1.001 * max(np.nanmax(x), -np.nanmin(x), 1e-100)
    least = 0.01 * min(largest, 1 / np.sqrt(max(np.abs(grid).max(), 1e-100)))
    return np.append(-1e-9 * least, np.geomspace(least, largest, _KNOTS))
