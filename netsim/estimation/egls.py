"""One-step estimated generalised least squares, for errors that differ or correlate by node.

With E the least-squares residuals, V = E′E / (T - p), M = Σ_t D_t′ V⁻¹ D_t and the estimate is
M⁻¹ Σ_t D_t′ V⁻¹ Y_t. With missing values the divisor of V_iq is √(n_i n_q), where n_i counts node
i's rows, and each time uses the part of V for the nodes present.
"""

import numpy as np

from netsim import _checks, _memory
from netsim.errors import InputError
from netsim.estimation.covariance import invert
from netsim.estimation.design import Design
from netsim.estimation.estimators import least_squares, require_dense
from netsim.estimation.losses import Squares
from netsim.estimation.objective import Terms, fitted_means
from netsim.estimation.solver import Solution
from netsim.kernels.regression import add_node_products


def egls(design: Design, *, diagonal: bool) -> Solution:
    """The estimate, with a full V or only its diagonal."""
    require_dense(design)
    theta = least_squares(design)[0]
    errors = np.nan_to_num(design.response - fitted_means(design, Squares(), theta))
    rows = np.full(errors.shape[1], len(errors)) if design.kept is None else design.kept.sum(axis=0)
    errors /= np.sqrt(np.maximum(rows, 1))  # so that a node with gaps does not seem more precise
    variances, used = (errors**2).sum(axis=0), rows > 0
    if (exact := used & (variances == 0)).any():
        raise InputError(f"EGLS cannot weigh {_checks.listing(design.labels[exact])}: no variance")
    if not diagonal:
        _memory.require(40 * len(variances) ** 2, f"a covariance of {len(variances):,} nodes")
    covariance = np.where(used, variances, 1.0) if diagonal else errors.T @ errors
    at_start = _weighted_terms(design, theta, covariance)
    theta = theta + invert(at_start.hessian)[0] @ at_start.scores.sum(axis=0)
    return Solution(theta, _weighted_terms(design, theta, covariance), True)


def _weighted_terms(design: Design, theta: np.ndarray, covariance: np.ndarray) -> Terms:
    scores, hessian = np.zeros((len(design.response), len(theta))), np.zeros((len(theta),) * 2)
    places = np.broadcast_to(design.places, (len(design.columns), len(design.labels))).copy()
    squares = 0.0
    for block in design.blocks():
        errors = block.response - design.predictor(block, theta)
        squares += float(np.vdot(errors, errors))
        if covariance.ndim == 1:
            weights = np.broadcast_to(1 / covariance, errors.shape).copy()
            sums = (errors * weights, weights, scores[block.times], hessian)
            add_node_products(block.columns, places, *sums)
            continue
        kept = np.ones(errors.shape, bool) if block.kept is None else block.kept
        for present in np.unique(kept[kept.any(axis=1)], axis=0):
            times = np.flatnonzero((kept == present).all(axis=1))
            precision = _precision(covariance[np.ix_(present, present)])
            columns, where = block.columns[:, times][:, :, present], places[:, present]
            weighted = errors[times][:, present] @ precision
            for a, left in enumerate(columns):
                np.add.at(scores[block.times], np.ix_(times, where[a]), left * weighted)
                for b, right in enumerate(columns):
                    np.add.at(hessian, np.ix_(where[a], where[b]), precision * (left.T @ right))
    return Terms(-0.5 * squares, scores, hessian)


def _precision(covariance: np.ndarray) -> np.ndarray:
    inverse, unknown = invert(covariance)
    if unknown.any():
        raise InputError(
            "the residual covariance is singular, as it is with fewer times than nodes: "
            "use method='egls_diagonal'"
        )
    return inverse
