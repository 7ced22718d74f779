"""Newton's method under constraints: the one solver of every estimator."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim.estimation.constraints import Constraints

_MOST_STEPS = 200
_MOST_HALVINGS = 50
_TOLERANCE = 1e-12  # on the squared length of a step, in standard errors
_NEGLIGIBLE = 1e-14  # a last step this short is not taken
_NEAR = 3e-5  # after a step this short, one look at the objective should end the climb


class Derivatives(NamedTuple):
    """An objective l at one point."""

    objective: float
    scores: np.ndarray
    """(time, parameter): s_t = Σ_i e D."""
    hessian: Any
    """H, minus the second derivative of l: an array or an `Arrow`."""
    scale: float = 1.0
    """The variance of e per unit of w under the model: σ² for least squares."""
    prior: Any = None
    """For a penalised objective, the precision that it gives each parameter."""


class Solution(NamedTuple):
    """Where the solver stopped, and the derivatives there."""

    theta: np.ndarray
    derivatives: Derivatives
    converged: bool
    constraints: Constraints


def maximise(
    objective: Callable[[np.ndarray], Derivatives],
    start: np.ndarray,
    constraints: Constraints,
    *,
    tolerance: float = _TOLERANCE,
    longest: float = np.inf,
    norm: float = 1,
    steps: int | None = None,
) -> Solution:
    """Climb from an allowed ``start``, halving each step until the objective does not fall.

    No step is longer than ``longest`` in the given ``norm``.
    """
    theta, here = start, objective(start)
    for _ in range(steps or _MOST_STEPS):
        gradient, hessian = here.scores.sum(axis=0), here.hessian
        if not (
            np.isfinite(here.objective) and np.isfinite(getattr(hessian, "products", hessian)).all()
        ):
            break
        target = _next_point(theta, gradient, hessian, constraints)
        if target is theta:
            break
        step = target - theta
        gain = max(abs(gradient @ step), step @ (hessian @ step))
        rounding = 1e-15 * np.abs(gradient) @ np.abs(theta) + 1e-26 * theta @ (hessian @ theta)
        if gain <= tolerance * here.scale + rounding:
            if gain <= _NEGLIGIBLE * here.scale and constraints.is_slack(target):
                return Solution(theta, here, True, constraints)
            last = objective(target) if step.any() else here
            if np.isfinite(last.objective):
                theta, here = target, last
            return Solution(theta, here, True, constraints)
        if longest < np.inf and (length := np.linalg.norm(step, norm)) > longest:
            step, gain = step * (longest / length), gain * (longest / length)
            target = theta + step
        for halving in range(_MOST_HALVINGS):
            point = theta + step * 0.5**halving if halving else target
            trial = objective(point)
            fall = here.objective - trial.objective - 1e-13 * (abs(here.objective) + here.scale)
            # So near the top, the rise is lost in the rounding of terms that cancel.
            close = max(gain, fall) <= 1e-6 * here.scale
            # A higher point on a cliff, such as log λ near 0, would take many steps to leave.
            if (fall <= 0 or close) and trial.scores.sum(axis=0) @ step >= -4 * gain:
                break
        else:
            break
        theta, here = point, trial
    return Solution(theta, here, False, constraints)


def approach(
    slopes: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    start: np.ndarray,
    constraints: Constraints,
) -> np.ndarray:
    """A better start for `maximise`, by whole Newton steps that never ask for the objective.

    ``slopes`` gives the gradient and H of a log-likelihood. The steps must keep getting shorter:
    in any doubt the start comes back as it was.
    """
    theta, last = start, np.inf
    for _ in range(12):
        gradient, hessian = slopes(theta)
        if (step := plainly_solved(hessian, gradient)) is None:
            break
        if not constraints.is_slack(target := theta + step):
            target = _next_point(theta, gradient, hessian, constraints)
        gain = float(gradient @ (target - theta))
        if not gain < last:
            break
        if gain <= _NEAR:
            return target
        theta, last = target, gain
    return start


def plainly_solved(hessian: Any, vector: np.ndarray) -> np.ndarray | None:
    """H⁻¹ times a vector, quickly, if H is an array that is far from singular."""
    from scipy.linalg.lapack import dposv

    if not isinstance(hessian, np.ndarray):
        return None
    factor, solved, failed = dposv(hessian, vector)
    pivots = zip(factor.diagonal().tolist(), hessian.diagonal().tolist(), strict=True)
    return None if failed or not all(p * p > 1e-6 * whole for p, whole in pivots) else solved


def _next_point(
    theta: np.ndarray, gradient: np.ndarray, hessian: Any, constraints: Constraints
) -> np.ndarray:
    """The allowed top of the quadratic, or ``theta`` itself if that is not found."""
    if not isinstance(hessian, np.ndarray):
        if (target := hessian.newton(theta, gradient, constraints)) is not None:
            return np.asarray(target)
    elif (step := plainly_solved(hessian, gradient)) is not None and constraints.is_slack(
        theta + step
    ):
        return np.asarray(theta + step)
    root = inverse_root(np.asarray(hessian), gradient)
    return constraints.best_point(theta, theta + root @ (gradient @ root), root)


def spectrum(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`numpy.linalg.eigh`, without a call to LAPACK for each of many single numbers."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0], np.ones(matrices.shape)
    return np.linalg.eigh(matrices)


def inverse_root(hessian: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """R with R R′ = H⁻¹, after raising any curvature that is too small or negative.

    Leading axes hold separate matrices.
    """
    # Where the objective is straight, the step is long and a bound or the halving ends it.
    diagonal = np.abs(hessian.diagonal(0, -2, -1))
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.abs(gradient) + 1e-8))[..., None]
    values, vectors = spectrum(hessian * unit * unit.mT)
    # But not so long that rounding spoils the way back to the bound.
    values = np.where(np.abs(values) < 1e-13, 1e-6, np.abs(values))
    return unit * vectors / np.sqrt(values)[..., None, :]
