"""One-step estimated generalised least squares, for errors that differ or correlate by node.

With E the least-squares residuals, V = E′E / (T - p), M = Σ_t D_t′ V⁻¹ D_t and the estimate is
M⁻¹ Σ_t D_t′ V⁻¹ Y_t. With missing values the divisor of V_iq is √(n_i n_q), where n_i counts node
i's rows, and each time uses the part of V for the nodes present.

V follows the error of least squares and hands a share c of it on to the estimate, which M⁻¹ leaves
out (Windmeijer 2005). Over n times c is about (N + 1) / n, or 2 / n with the diagonal alone.
"""

import numpy as np

from netsim import _checks, _memory
from netsim.errors import InputError
from netsim.estimation.arrow import require_dense
from netsim.estimation.constraints import Constraints
from netsim.estimation.estimators import least_squares
from netsim.estimation.jackknife import Influence, jackknife
from netsim.estimation.regression import Regression
from netsim.estimation.sandwich import invert
from netsim.estimation.solver import Derivatives, Solution
from netsim.kernels.regression import add_node_products


def egls(regression: Regression, constraints: Constraints, *, diagonal: bool) -> Solution:
    """The estimate, with a full V or only its diagonal."""
    theta, covariance = _first_step(regression, diagonal)
    at_start = _weighted(regression, theta, covariance)
    theta = theta + invert(at_start.hessian)[0] @ at_start.scores.sum(axis=0)
    return Solution(theta, _weighted(regression, theta, covariance), True, constraints)


def derivatives(regression: Regression, theta: np.ndarray, *, diagonal: bool) -> Derivatives:
    """Those of the weighted squares."""
    return _weighted(regression, theta, _first_step(regression, diagonal)[1])


def influence(
    regression: Regression, theta: np.ndarray, at: Derivatives, *, diagonal: bool
) -> Influence:
    """The jackknife's, with the share that comes through V."""
    first, kept = least_squares(regression)[0], regression.rows.kept
    through = jackknife(regression, first, regression.derivatives(first)).steps
    nodes = len(regression.rows.labels) if kept is None else kept.any(axis=0).sum()
    share = (2 if diagonal else nodes + 1) * nodes / regression.rows.count
    direct = jackknife(regression, theta, at, foreign=True)
    return direct._replace(steps=direct.steps + min(share, 1) * through)


def _first_step(regression: Regression, diagonal: bool) -> tuple[np.ndarray, np.ndarray]:
    require_dense(regression.layout.size)
    theta, kept = least_squares(regression)[0], regression.rows.kept
    errors = np.nan_to_num(regression.rows.response - regression.means(theta))
    rows = np.full(errors.shape[1], len(errors)) if kept is None else kept.sum(axis=0)
    errors /= np.sqrt(np.maximum(rows, 1))  # so that a node with gaps does not seem more precise
    variances, used = (errors**2).sum(axis=0), rows > 0
    if (exact := used & (variances == 0)).any():
        nodes = _checks.listing(regression.rows.labels[exact])
        raise InputError(f"EGLS cannot weigh {nodes}: no variance")
    if not diagonal:
        _memory.require(40 * len(variances) ** 2, f"a covariance of {len(variances):,} nodes")
    return theta, np.where(used, variances, 1.0) if diagonal else errors.T @ errors


def _weighted(regression: Regression, theta: np.ndarray, covariance: np.ndarray) -> Derivatives:
    (times, nodes), count = regression.rows.response.shape, len(regression.layout.terms)
    scores, hessian = np.zeros((times, len(theta))), np.zeros((len(theta),) * 2)
    places = np.broadcast_to(regression.layout.places, (count, nodes)).copy()
    squares, products = 0.0, np.zeros((count, count, nodes))
    for block in regression.blocks(theta):
        errors = block.response - regression.predictor(block, theta)
        squares += float(np.vdot(errors, errors))
        if covariance.ndim == 1:
            weights = np.broadcast_to(1 / covariance, errors.shape).copy()
            sums = (errors * weights, weights, scores[block.times], products)
            add_node_products(block.columns, places, *sums)
            continue
        kept = np.ones(errors.shape, bool) if block.kept is None else block.kept
        for present in np.unique(kept[kept.any(axis=1)], axis=0):
            some = np.flatnonzero((kept == present).all(axis=1))
            precision = _precision(covariance[np.ix_(present, present)])
            columns, where = block.columns[:, some][:, :, present], places[:, present]
            weighted = errors[some][:, present] @ precision
            for a, left in enumerate(columns):
                np.add.at(scores[block.times], np.ix_(some, where[a]), left * weighted)
                for b, right in enumerate(columns):
                    np.add.at(hessian, np.ix_(where[a], where[b]), precision * (left.T @ right))
    return Derivatives(-0.5 * squares, scores, hessian + regression.gathered(products))


def _precision(covariance: np.ndarray) -> np.ndarray:
    inverse, unknown = invert(covariance)
    if unknown.any():
        raise InputError(
            "the residual covariance is singular, as it is with fewer times than nodes: "
            "use method='egls_diagonal'"
        )
    return inverse
