"""Newton's method under constraints: the one solver of every estimator."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim.estimation.constraints import Constraints

_MOST_STEPS = 200
_MOST_HALVINGS = 50
_TOLERANCE = 1e-12  # on the squared length of a step, in standard errors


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
) -> Solution:
    """Climb from an allowed ``start``, halving each step until the objective does not fall.

    No step is longer than ``longest`` in the given ``norm``.
    """
    theta, here = start, objective(start)
    for _ in range(_MOST_STEPS):
        gradient, hessian = here.scores.sum(axis=0), here.hessian
        if not (
            np.isfinite(here.objective) and np.isfinite(getattr(hessian, "products", hessian)).all()
        ):
            break
        target = (
            None
            if isinstance(hessian, np.ndarray)
            else hessian.newton(theta, gradient, constraints)
        )
        if target is None:
            root = inverse_root(np.asarray(hessian), gradient)
            target = constraints.best_point(theta, theta + root @ (gradient @ root), root)
        if target is theta:
            break
        step = target - theta
        gain = max(abs(gradient @ step), step @ (hessian @ step))
        rounding = 1e-15 * np.abs(gradient) @ np.abs(theta) + 1e-26 * theta @ (hessian @ theta)
        if gain <= tolerance * here.scale + rounding:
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


def inverse_root(hessian: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """R with R R′ = H⁻¹, after raising any curvature that is too small or negative.

    Leading axes hold separate matrices.
    """
    # Where the objective is straight, the step is long and a bound or the halving ends it.
    diagonal = np.abs(hessian.diagonal(0, -2, -1))
    unit = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.abs(gradient) + 1e-8))[..., None]
    values, vectors = np.linalg.eigh(hessian * unit * unit.mT)
    # But not so long that rounding spoils the way back to the bound.
    values = np.where(np.abs(values) < 1e-13, 1e-6, np.abs(values))
    return unit * vectors / np.sqrt(values)[..., None, :]
