"""Curvature with coefficients by node, in time and memory linear in the number of nodes.

One node's coefficients meet no other node's, so H is an arrow: a small block A_i for each node, and
a border B_i, C for the shared coefficients. Eliminating the blocks leaves
S = C - Σ_i B_i′ A_i⁻¹ B_i, which is as small as C.
"""

from functools import cached_property
from typing import Any

import numpy as np

from netsim.estimation.constraints import Constraints
from netsim.estimation.sandwich import invert
from netsim.estimation.solver import inverse_root
from netsim.estimation.terms import Layout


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
        """The solver's next point, or None if more than the shared parameters' bounds hold it."""
        own, shared, products = self.layout.own, self._shared, self.products
        root = inverse_root(products[:, own][:, :, own], gradient[self._own])
        border, slope = (
            root.mT @ products[:, own][:, :, ~own],
            np.vecdot(root.mT, gradient[self._own][:, None]),
        )
        corner = products.sum(axis=0)[~own][:, ~own] - np.tensordot(border, border, ([0, 1],) * 2)
        pull, start = gradient[shared] - np.tensordot(slope, border, 2), theta[shared]
        bounds, small = (
            Constraints(*(end[shared] for end in constraints[:2])),
            inverse_root(corner, pull),
        )
        point = bounds.best_point(start, start + small @ (pull @ small), small)
        moves = np.vecdot(root, (slope - border @ (point - start))[:, None])
        target = self._joined(theta[self._own] + moves, point)
        return target if constraints.allows(target) else None

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        places = self.layout.places.T
        return np.bincount(
            places.ravel(), np.vecdot(self.products, vector[places][:, None]).ravel()
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        places, size = self.layout.places.T, self.layout.size
        cells = places[:, :, None] * size + places[:, None, :]
        return np.bincount(cells.ravel(), self.products.ravel(), size**2).reshape(size, size)

    def _joined(self, own: np.ndarray, shared: np.ndarray) -> np.ndarray:
        whole = np.empty((*shared.shape[:-1], self.layout.size), own.dtype)
        whole[..., self._own], whole[..., self._shared] = own, shared
        return whole
