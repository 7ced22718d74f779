"""An estimator, and what it found as arrays alone."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.estimation.constraints import Constraints
from netsim.estimation.estimators import climb
from netsim.estimation.losses import Loss
from netsim.estimation.regression import Regression
from netsim.estimation.sandwich import Covariance
from netsim.estimation.solver import Derivatives, Solution


class Estimator(NamedTuple):
    """One way to fit a mean."""

    title: str
    loss: Callable[..., Loss]
    """Given the mean's response."""
    criteria: Callable[["Estimate"], Any]
    solve: Callable[[Regression, Constraints], Solution] = climb
    derivatives: Callable[[Regression, np.ndarray], Derivatives] | None = None
    """Those of what it maximises, if it only starts from the loss."""
    small_sample: bool = False
    """Whether σ² has the divisor n - k, and classical tests use Student's law."""


class Estimate:
    """θ, with its scores by time, its curvature and its rows."""

    def __init__(
        self, regression: Regression, estimator: Estimator, solution: Solution, robust: bool
    ) -> None:
        self.regression, self.rows, self.layout = regression, regression.rows, regression.layout
        self.theta, self.derivatives, self.converged, self.constraints = solution
        self.estimator, self.robust = estimator, robust
        student = estimator.small_sample and not robust
        self.dof = self.rows.count - len(self.theta) if student else None

    @cached_property
    def covariance(self) -> Covariance:
        at = self.derivatives
        if self.dof is not None and self.estimator.derivatives is None:
            at = at._replace(scale=at.scale * self.rows.count / self.dof)
        return Covariance(at, self.robust)

    @cached_property
    def std_errors(self) -> np.ndarray:
        return np.sqrt(self.covariance.variances())

    @property
    def pvalues(self) -> np.ndarray:
        from scipy.special import ndtr, stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            below = -np.abs(self.theta / self.std_errors)
        return 2 * (ndtr(below) if self.dof is None else stdtr(self.dof, below))

    def interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        from scipy.special import ndtri, stdtrit

        upper = (1 + level) / 2
        half = self.std_errors * (ndtri(upper) if self.dof is None else stdtrit(self.dof, upper))
        return self.theta - half, self.theta + half

    @cached_property
    def criteria(self) -> Any:
        return self.estimator.criteria(self)

    @cached_property
    def means(self) -> np.ndarray:
        """(time, node), NaN in dropped rows."""
        return self.regression.means(self.theta)

    @property
    def errors(self) -> np.ndarray:
        return self.rows.response - self.means

    @cached_property
    def sigma(self) -> float:
        spent = len(self.theta) * self.estimator.small_sample
        return float(np.sqrt(np.nansum(self.errors**2) / (self.rows.count - spent)))
