"""A jackknife over times, for errors that hold on short series.

The sandwich sums over times, so their number is its sample size however many nodes there are. With
H_t the part of H from time t,

    d_t = (H - H_t)⁻¹ s_t        V = Σ_t d_t d_t′
    g_t = (H⁻¹ H_t H⁻¹)_jj       dof_j = max(1, (Σ g)² / Σ g² - 1)

H_t leaves out the second derivatives that have mean 0. Coefficients by node are eliminated first,
so the work is linear in the nodes. A likelihood that is not concave can be nearly flat at its top
by chance. H then gives way to the sum of the H_t, which is what it is expected to be.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim.estimation.arrow import Arrow
from netsim.estimation.regression import Regression, Weights
from netsim.estimation.rows import Block
from netsim.estimation.sandwich import factored, invert
from netsim.estimation.solver import Derivatives
from netsim.kernels.regression import add_node_products

_FLAT = 2.0  # times the expected variance


class Influence(NamedTuple):
    """How far each time moves an estimate. Parameters that the data leave open have NaN."""

    steps: np.ndarray
    """(time, parameter): d_t"""
    dof: np.ndarray
    least: np.ndarray
    """A floor on each variance: the model's own where one time alone decides, and else 0."""
    factors: Any
    """The H behind the steps, ready to solve with."""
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
    factors, layout, expected = factored(at.hessian), regression.layout, False
    whole = regression.derivatives(theta).hessian if foreign else at.hessian
    shared, own = layout.places[~layout.own, 0], layout.places[layout.own].T
    if not (foreign or regression.mean.static):
        usual = _expected(regression, theta, at.prior)
        seen, due = (factored(h).inverse_diagonal()[shared] for h in (whole, usual))
        if expected := bool(((seen < 0) | (seen > _FLAT * due)).any()):
            whole, factors = usual, factored(usual)
    steps = factors.solve(at.scores)
    blocks: Any
    if isinstance(whole, Arrow):
        blocks, spill, corner = whole.eliminated
        sizes = whole.diagonal()[shared]
    else:
        blocks, spill, corner, sizes = None, None, whole, whole.diagonal()
    inverse, singular = invert(corner, sizes)
    shares, alone = np.zeros((2, layout.size)), np.zeros(layout.size, bool)
    for times, local, weight, parts in _parts(regression, theta, spill, expected):
        plain = steps[times, shared]
        pushed, leverage = parts @ plain[..., None], inverse @ parts
        # Only a time with much of H can leave the rest singular, and so needs the slower inverse.
        heavy = (np.einsum("tab,tba->t", leverage, leverage) > 0.25) | singular.any()
        more = np.empty(plain.shape)
        more[~heavy] = np.linalg.solve(corner - parts[~heavy], pushed[~heavy])[..., 0]
        rest, open_ = invert(corner - parts[heavy], sizes)
        more[heavy] = (rest @ pushed[heavy])[..., 0]
        steps[times, shared] += more
        share = np.vecdot(leverage, inverse)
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
    return Influence(
        steps, dof, least, factors, 0.0 if at.prior is None else factors.sandwiched(at.prior)
    )


def _weights(regression: Regression, block: Block, theta: np.ndarray, expected: bool) -> Weights:
    """The negative binomial's own w can be negative, and its ``expected`` one cannot."""
    weights = regression.weights(block, theta)
    if not expected or weights.own is None:
        return weights
    variance = np.maximum(weights.eta * (1 + theta[-1] * weights.eta), 1e-150)
    return weights._replace(curvature=(1 if block.kept is None else block.kept) / variance)


def _expected(regression: Regression, theta: np.ndarray, prior: Any) -> Any:
    """Σ_t H_t, with the precision of any random parameters."""
    layout, (times, nodes) = regression.layout, regression.rows.response.shape
    count, unused = len(layout.terms), np.zeros((times, len(theta)))
    products = np.zeros((count, count, nodes))
    for block in regression.blocks(theta):
        _, e, w, own = _weights(regression, block, theta, expected=True)
        add_node_products(block.columns, layout.places, e, w, unused, products)
        products[-1, -1] += 0 if own is None else own[3].sum(axis=0)
    if prior is not None:
        products[range(count), range(count)] += prior[layout.places]
    return regression.gathered(products)


def _parts(
    regression: Regression, theta: np.ndarray, spill: Any, expected: bool
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """By block: the times, the columns by node (time, node, term), w, and the shared H_t."""
    own = regression.layout.own[: len(regression.mean.terms)]
    size, count = (~regression.layout.own).sum(), (~own).sum()
    for block in regression.blocks(theta):
        weights = _weights(regression, block, theta, expected)
        local, columns = block.columns[own], block.columns
        if spill is not None:
            columns = columns[~own] - np.einsum("atn,nac->ctn", local, spill[..., :count])
        columns, parts = columns.swapaxes(0, 1), np.zeros((len(weights.eta), size, size))
        parts[:, :count, :count] = (columns * weights.curvature[:, None]) @ columns.mT
        if weights.own is not None:
            parts[:, -1, -1] = weights.own[3].sum(axis=1)
        yield block.times, local.transpose(1, 2, 0), weights.curvature, parts
