"""Least squares with coefficients by node, in time and memory linear in the number of nodes.

One node's coefficients meet no other node's, so the normal matrix is an arrow: a small block A_i
for each node, and a border B_i, C for the shared coefficients. Eliminating the blocks leaves
S = C - Σ_i B_i′ A_i⁻¹ B_i, which is as small as C.
"""

from typing import Any

import numpy as np

from netsim.errors import InputError
from netsim.estimation.covariance import invert
from netsim.estimation.design import Design
from netsim.estimation.objective import Terms

TOO_LARGE = "the data are too large to square: rescale them"


class Arrow:
    """The normal matrix of a design, from its sums of products (node, column, column)."""

    def __init__(self, design: Design, products: np.ndarray) -> None:
        own = np.array([column.per_node for column in design.columns])
        self._own, self._shared = design.places[own].T, design.places[~own, 0]
        border, corner = products[:, own][:, :, ~own], products[:, ~own][:, :, ~own].sum(axis=0)
        self._blocks, open_own = invert(products[:, own][:, :, own])
        self._spill = self._blocks @ border
        reduced = corner - np.einsum("nag,nah->gh", border, self._spill)
        self._corner, open_shared = invert(reduced, corner.diagonal())
        self.unknown = self._joined(open_own, open_shared)
        self._diagonal = np.bincount(
            design.places.T.ravel(), np.einsum("naa->na", products).ravel()
        )

    def diagonal(self) -> np.ndarray:
        """That of the matrix."""
        return self._diagonal

    def inverse_diagonal(self) -> np.ndarray:
        """That of its inverse."""
        through_shared = ((self._spill @ self._corner) * self._spill).sum(axis=2)
        own = np.einsum("naa->na", self._blocks) + through_shared
        return self._joined(own, self._corner.diagonal())

    def solve(self, rows: np.ndarray) -> np.ndarray:
        """``rows`` (..., parameter) times the inverse."""
        own = rows[..., self._own]
        shared = (rows[..., self._shared] - np.tensordot(own, self._spill, 2)) @ self._corner
        own = np.einsum("...na,nab->...nb", own, self._blocks)
        return self._joined(own - np.tensordot(shared, self._spill, (-1, 2)), shared)

    def _joined(self, own: np.ndarray, shared: np.ndarray) -> np.ndarray:
        whole = np.empty((*shared.shape[:-1], self._own.size + self._shared.size), own.dtype)
        whole[..., self._own], whole[..., self._shared] = own, shared
        return whole


def squares_by_node(design: Design, theta: np.ndarray, arrow: Any = None) -> Terms:
    """The terms of least squares, with an `Arrow` for H. Pass that to save forming it again."""
    count, nodes = design.places.shape
    scores, products = np.empty((len(design.response), len(theta))), np.zeros((nodes, count, count))
    squares = 0.0
    for block in design.blocks():
        errors = block.response - design.predictor(block, theta)
        squares += float(np.vdot(errors, errors))
        for column, places, values in zip(
            design.columns, design.places, block.columns, strict=True
        ):
            if column.per_node:
                scores[block.times, places] = values * errors
            else:
                scores[block.times, places[0]] = np.einsum("tn,tn->t", values, errors)
        if arrow is None:
            products += np.einsum("atn,btn->nab", block.columns, block.columns)
    if arrow is None:
        if not np.isfinite(products).all():
            raise InputError(TOO_LARGE)
        arrow = Arrow(design, products)
    return Terms(-0.5 * squares, scores, arrow, squares / design.rows)
