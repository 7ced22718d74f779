"""A jackknife over times, for errors that hold on short series.

The sandwich sums over times, so their number is its sample size however many nodes there are. With
H_t the part of H from time t,

    d_t = (H - H_t)⁻¹ s_t        V = Σ_t d_t d_t′
    g_t = (H⁻¹ H_t H⁻¹)_jj       dof_j = max(1, (Σ g)² / Σ g² - 1)

H_t leaves out the second derivatives that have mean 0. Coefficients by node are eliminated first,
so the work is linear in the nodes.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim.estimation.arrow import Arrow
from netsim.estimation.regression import Regression
from netsim.estimation.sandwich import factored, invert
from netsim.estimation.solver import Derivatives


class Influence(NamedTuple):
    """How far each time moves an estimate. Parameters that the data leave open have NaN."""

    steps: np.ndarray
    """(time, parameter): d_t"""
    dof: np.ndarray
    least: np.ndarray
    """A floor on each variance: the model's own where one time alone decides, and else 0."""
    between: Any
    """What random intercepts add to each variance, as they do to the sandwich."""

    def variances(self) -> np.ndarray:
        """The diagonal of V."""
        return np.maximum(np.einsum("tj,tj->j", self.steps, self.steps) + self.between, self.least)


def jackknife(
    regression: Regression, theta: np.ndarray, at: Derivatives, *, foreign: bool = False
) -> Influence:
    """That of an estimate with the derivatives ``at``.

    If these are ``foreign`` to the regression's loss, that still says what share each time has.
    """
    factors, layout = factored(at.hessian), regression.layout
    steps = factors.solve(at.scores)
    whole = regression.derivatives(theta).hessian if foreign else at.hessian
    shared, own = layout.places[~layout.own, 0], layout.places[layout.own].T
    blocks: Any
    if isinstance(whole, Arrow):
        blocks, spill, corner = whole.eliminated
        sizes = whole.diagonal()[shared]
    else:
        blocks, spill, corner, sizes = None, None, whole, whole.diagonal()
    inverse = invert(corner, sizes)[0]
    shares, alone = np.zeros((2, layout.size)), np.zeros(layout.size, bool)
    for times, local, weight, parts in _parts(regression, theta, spill):
        plain = steps[times, shared]
        rest, open_ = invert(corner - parts, sizes)
        more = (rest @ (parts @ plain[..., None]))[..., 0]
        steps[times, shared] += more
        share = np.vecdot(inverse @ parts, inverse)
        shares[:, shared] += share.sum(axis=0), (share * share).sum(axis=0)
        alone[shared] |= open_.any(axis=0)
        if spill is None:
            continue
        # A node's part at one time has rank one, so Sherman and Morrison invert it.
        reach = np.einsum("nab,tnb->tna", blocks, local)
        left = 1 - weight * np.vecdot(reach, local)
        moved = np.vecdot(local, steps[times, own] + np.tensordot(plain, spill, (1, 2)))
        moved *= weight / np.where(left > 1e-9, left, np.inf)
        steps[times, own] += reach * moved[..., None] - np.tensordot(more, spill, (1, 2))
        share = weight[..., None] * reach * reach
        shares[:, own] += share.sum(axis=0), (share * share).sum(axis=0)
    steps[:, factors.unknown] = np.nan
    times_worth = shares[0] ** 2 / np.maximum(shares[1], 1e-300)
    dof, alone = np.maximum(times_worth - 1, 1), alone | (times_worth < 1.3)
    least = np.where(alone, at.scale * factors.inverse_diagonal(), 0)
    return Influence(steps, dof, least, 0.0 if at.prior is None else factors.sandwiched(at.prior))


def _parts(
    regression: Regression, theta: np.ndarray, spill: Any
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """By block: the times, the columns by node (time, node, term), w, and the shared H_t."""
    own = regression.layout.own[: len(regression.mean.terms)]
    size, count = (~regression.layout.own).sum(), (~own).sum()
    for block in regression.blocks(theta):
        weights = regression.weights(block, theta)
        local, columns = block.columns[own], block.columns
        if spill is not None:
            columns = columns[~own] - np.einsum("atn,nac->ctn", local, spill[..., :count])
        columns, parts = columns.swapaxes(0, 1), np.zeros((len(weights.eta), size, size))
        parts[:, :count, :count] = (columns * weights.curvature[:, None]) @ columns.mT
        if weights.own is not None:
            parts[:, -1, -1] = weights.own[3].sum(axis=1)
        yield block.times, local.transpose(1, 2, 0), weights.curvature, parts
