"""Curvature with coefficients by node, in time and memory linear in the number of nodes.

One node's coefficients meet no other node's, so H is an arrow: a small block A_i for each node, and
a border B_i, C for the shared coefficients. Eliminating the blocks leaves
S = C - Σ_i B_i′ A_i⁻¹ B_i, which is as small as C.
"""

from functools import cached_property
from typing import Any

import numpy as np

from netsim import _checks, _memory, limits
from netsim.estimation.constraints import Constraints
from netsim.estimation.sandwich import invert
from netsim.estimation.solver import inverse_root
from netsim.estimation.terms import Layout

_MOST_ROUNDS = 50


class Arrow:
    """H, from each node's part of it (node, term, term)."""

    def __init__(self, layout: Layout, products: np.ndarray) -> None:
        self.layout, self.products = layout, products
        self._own, self._shared = layout.places[layout.own].T, layout.places[~layout.own, 0]

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray]:
        return invert(self.products[:, self.layout.own][:, :, self.layout.own])

    @cached_property
    def eliminated(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A⁻¹ (node, own, own), A⁻¹ B (node, own, shared) and S."""
        own, products, blocks = self.layout.own, self.products, self._blocks[0]
        border, corner = products[:, own][:, :, ~own], products.sum(axis=0)[~own][:, ~own]
        spill = blocks @ border
        return blocks, spill, corner - np.tensordot(border, spill, ([0, 1],) * 2)

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """A⁻¹, A⁻¹ B, S⁻¹, and the parameters that H leaves open."""
        blocks, spill, corner = self.eliminated
        inverse, open_shared = invert(corner, self.diagonal()[self._shared])
        return blocks, spill, inverse, self._joined(self._blocks[1], open_shared)

    @property
    def unknown(self) -> np.ndarray:
        """Who takes part in its null space."""
        return self._factors[3]

    def diagonal(self) -> np.ndarray:
        """That of the matrix."""
        return np.bincount(
            self.layout.places.T.ravel(), np.einsum("naa->na", self.products).ravel()
        )

    def inverse_diagonal(self) -> np.ndarray:
        """That of its inverse."""
        blocks, spill, corner, _ = self._factors
        own = np.einsum("naa->na", blocks) + ((spill @ corner) * spill).sum(axis=2)
        return self._joined(own, corner.diagonal())

    def sandwiched(self, diagonal: np.ndarray) -> np.ndarray:
        """The diagonal of H⁻¹ P H⁻¹, for a diagonal P that is 0 at the shared parameters.

        It is how fast the diagonal of the inverse falls as P is added to H.
        """
        products, own = self.products.copy(), np.flatnonzero(self.layout.own)
        products[:, own, own] += 1e-7 * diagonal[self._own]
        return (self.inverse_diagonal() - Arrow(self.layout, products).inverse_diagonal()) / 1e-7

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """``rows`` (..., parameter) times the inverse."""
        (blocks, spill, corner, _), own = self._factors, rows[..., self._own]
        shared = (rows[..., self._shared] - np.tensordot(own, spill, 2)) @ corner
        own = np.einsum("...na,nab->...nb", own, blocks)
        return self._joined(own - np.tensordot(shared, spill, (-1, 2)), shared)

    def newton(self, theta: np.ndarray, gradient: np.ndarray, constraints: Constraints) -> Any:
        """The solver's next point, or None if a constraint ties nodes to shared parameters.

        Those by node that press on a bound are held there, and the rest are eliminated. That is
        repeated until none that is free passes a bound, and none that is held pulls away from it.
        """
        own, products, shared = self.layout.own, self.products, constraints.among(self._shared)
        blocks, border = products[:, own][:, :, own], products[:, own][:, :, ~own]
        corner, start = products.sum(axis=0)[~own][:, ~own], theta[self._shared]
        at, slope, lower, upper = (v[self._own] for v in (theta, gradient, *constraints[:2]))
        low, high = (at <= lower) & (slope <= 0), (at >= upper) & (slope >= 0)
        rounding = 1e-10 * np.sqrt(np.abs(np.einsum("naa->na", blocks)))
        for _ in range(_MOST_ROUNDS):
            free, held = ~(low | high), np.where(low, lower, np.where(high, upper, at))
            pushed = (slope - np.vecdot(blocks, (held - at)[:, None])) * free
            root = inverse_root(blocks * free[..., None] * free[:, None], pushed) * free[..., None]
            edge, rise = root.mT @ border, np.vecdot(root.mT, pushed[:, None])
            pull = gradient[self._shared] - np.tensordot(held - at, border, 2)
            pull -= np.tensordot(rise, edge, 2)
            small = inverse_root(corner - np.tensordot(edge, edge, ([0, 1],) * 2), pull)
            point = shared.best_point(start, start + small @ (pull @ small), small)
            if point is start:
                break
            moved = held + np.vecdot(root, (rise - edge @ (point - start))[:, None])
            force = slope - np.vecdot(blocks, (moved - at)[:, None]) - border @ (point - start)
            now_low = np.where(free, moved < lower, low & (force <= rounding))
            now_high = np.where(free, moved > upper, high & (force >= -rounding))
            if (now_low == low).all() and (now_high == high).all():
                target = self._joined(moved, point)
                return target if constraints.allows(target) else None
            low, high = now_low, now_high
        return None

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        places = self.layout.places.T
        return np.bincount(
            places.ravel(), np.vecdot(self.products, vector[places][:, None]).ravel()
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        places, size = self.layout.places.T, self.layout.size
        require_dense(size)
        cells = places[:, :, None] * size + places[:, None, :]
        return np.bincount(cells.ravel(), self.products.ravel(), size**2).reshape(size, size)

    def _joined(self, own: np.ndarray, shared: np.ndarray) -> np.ndarray:
        whole = np.empty((*shared.shape[:-1], self.layout.size), own.dtype)
        whole[..., self._own], whole[..., self._shared] = own, shared
        return whole


def require_dense(size: int) -> None:
    """Refuse more coefficients than a step that forms their whole H can take."""
    _checks.integer("the number of coefficients", size, 1, limits.PARAMETERS)
    _memory.require(64 * size**2, f"{size:,} coefficients")
