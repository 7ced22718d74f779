"""Estimators that maximise a loss over a design."""

from functools import partial

import numpy as np

from netsim import _checks
from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.covariance import invert
from netsim.estimation.design import Design
from netsim.estimation.losses import Loss, Poisson, Squares
from netsim.estimation.objective import evaluate
from netsim.estimation.responses import Response
from netsim.estimation.solver import Solution, maximise


def estimate(design: Design, loss: Loss, constraints: Constraints) -> Solution:
    """Maximise a loss, starting from least squares."""
    theta = _start(design, loss, constraints)
    if loss.response.name != "relu":
        return maximise(partial(evaluate, design, loss), theta, constraints)
    # Newton's method stalls on relu's kinks, so approach them through ever sharper softplus.
    for softness in 10.0 ** -np.arange(9):
        rounded = loss._replace(response=Response("softplus", softness))
        theta, _, converged = maximise(partial(evaluate, design, rounded), theta, constraints)
    return Solution(theta, evaluate(design, loss, theta), converged)


def least_squares(design: Design) -> tuple[np.ndarray, float]:
    """The unconstrained estimate, and the root mean square of the response.

    Raises InputError, naming the coefficients, if the regressors do not determine them.
    """
    at_zero = evaluate(design, Squares(), np.zeros(design.size))
    if not (np.isfinite(at_zero.objective) and np.isfinite(at_zero.hessian).all()):
        raise InputError("the data are too large to square: rescale them")
    inverse, unknown = invert(at_zero.hessian)
    if unknown.any():
        zero = at_zero.hessian.diagonal() == 0
        names = _checks.listing(np.array(design.names)[zero if zero.any() else unknown])
        cause = "the regressor is 0 in every row" if zero.any() else "the regressors are collinear"
        raise InputError(f"cannot estimate {names}: {cause}")
    return inverse @ at_zero.scores.sum(axis=0), float(np.sqrt(at_zero.scale))


def _start(design: Design, loss: Loss, constraints: Constraints) -> np.ndarray:
    theta, size = least_squares(design)
    intercept = design.has_role("intercept")
    if loss.response.name == "exp":
        return np.where(intercept, np.log(np.nanmean(design.series)), 0.0)
    theta = constraints.interior(theta)
    if isinstance(loss, Poisson) and loss.response.name == "identity":
        # Every mean must be positive, and Newton's steps are short from near 0.
        theta[design.has_role("nonlinear")] = 0
        theta[intercept] = np.maximum(theta[intercept], 0.02 * size)
    return theta
