"""An estimator, and what it found as arrays alone."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim.errors import InputError
from netsim.estimation.constraints import Constraints
from netsim.estimation.estimators import climb
from netsim.estimation.halves import biased, half_panel
from netsim.estimation.jackknife import Influence, jackknife
from netsim.estimation.losses import Loss
from netsim.estimation.regression import Regression
from netsim.estimation.sandwich import Covariance, factored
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
    influence: Callable[[Regression, np.ndarray, Derivatives], Influence] = jackknife


class Wald(NamedTuple):
    """What intervals and p-values rest on."""

    centre: np.ndarray
    errors: np.ndarray
    dof: np.ndarray
    """Those of Student's law, which are infinite for the normal."""
    jackknifed: bool = False
    corrected: bool = False
    """Whether the centre is the half-panel estimate."""

    @property
    def pvalues(self) -> np.ndarray:
        from scipy.special import stdtr

        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * stdtr(self.dof, -np.abs(self.centre / self.errors))


class Estimate:
    """θ, with its scores by time, its curvature and its rows."""

    def __init__(
        self,
        regression: Regression,
        estimator: Estimator,
        solution: Solution,
        robust: bool,
        adjust: bool = False,
        doubt: bool = False,
    ) -> None:
        """With ``doubt``, classical errors are adjusted if the jackknife shows them too small."""
        self.regression, self.rows, self.layout = regression, regression.rows, regression.layout
        self.theta, self.derivatives, self.converged, self.constraints = solution
        self.estimator, self.robust, self.adjust, self._doubt = estimator, robust, adjust, doubt
        student = estimator.small_sample and not robust
        self._dof = self.rows.count - len(self.theta) if student else np.inf

    @cached_property
    def factors(self) -> Any:
        """H, ready to solve with."""
        return factored(self.derivatives.hessian)

    @cached_property
    def covariance(self) -> Covariance:
        at = self.derivatives
        if self._dof < np.inf and self.estimator.derivatives is None:
            at = at._replace(scale=at.scale * self.rows.count / self._dof)
        return Covariance(at, self.robust)

    @cached_property
    def std_errors(self) -> np.ndarray:
        return np.sqrt(self.covariance.variances())

    @cached_property
    def influence(self) -> Influence:
        """The jackknife's, whatever the options."""
        return self.estimator.influence(self.regression, self.theta, self.derivatives)

    @property
    def plain(self) -> Wald:
        """Without adjustment."""
        return Wald(self.theta, self.std_errors, np.full(len(self.theta), float(self._dof)))

    @cached_property
    def wald(self) -> Wald:
        plain = self.plain
        if not self.adjust:
            return plain
        halves = None
        if len(biased(self.layout)):
            halves = half_panel(self.regression, self.theta, self.influence, self._refit)
        if halves is not None:
            plain = plain._replace(centre=halves[0], corrected=True)
        if not (self.robust or (self._doubt and self._understated())):
            return plain
        influence = self.influence if halves is None else halves[1]
        errors = np.sqrt(influence.variances())
        return plain._replace(errors=errors, dof=influence.dof, jackknifed=True)

    @property
    def pvalues(self) -> np.ndarray:
        return self.wald.pvalues

    def interval(self, level: float) -> tuple[np.ndarray, np.ndarray]:
        from scipy.special import stdtrit

        centre, errors, dof, *_ = self.wald
        half = errors * stdtrit(dof, (1 + level) / 2)
        return centre - half, centre + half

    def _understated(self) -> bool:
        """Whether a shared parameter's jackknife variance is above its classical one, at 1%."""
        from scipy.special import chdtri

        if self.estimator.influence is not jackknife:  # estimated weights always make it so
            return True
        shared = self.layout.places[~self.layout.own, 0]
        dof, variances = self.influence.dof[shared], self.influence.variances()[shared]
        most = chdtri(dof, 0.01 / max(len(shared), 1)) / dof * (1 + 2 / dof)
        return bool((variances > most * self.std_errors[shared] ** 2).any())

    def _refit(self, part: Regression) -> tuple[np.ndarray, Influence] | None:
        try:
            theta, at, converged, _ = self.estimator.solve(part, part.constraints())
        except InputError:
            return None
        return (theta, self.estimator.influence(part, theta, at)) if converged else None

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
