"""Nonlinear forms. Each adds gate(x; γ) times some of the linear regressors to the mean.

x is the neighbour mean ``delay`` steps back. Source: Armillotta and Fokianos, *Nonlinear network
autoregression* (arXiv 2202.03852).
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from netsim import _checks, limits
from netsim._value import Value
from netsim.errors import InputError
from netsim.estimation import grids
from netsim.kernels import simulate
from netsim.models.coefficients import numbers


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Nonlinear(Value):
    """A departure from the linear mean."""

    gamma: float
    delay: int = 1

    _code: ClassVar[int]
    _gated: ClassVar[tuple[str, ...]]
    """The roles of the regressors that the gate multiplies, in the order of α."""

    def __post_init__(self) -> None:
        self._set(
            gamma=_checks.number("gamma", self.gamma),
            delay=_checks.integer("delay", self.delay, 1, limits.LAGS),
        )

    @property
    def is_linear(self) -> bool:
        """Whether these values leave the model linear."""
        return not any(self._alphas)

    @property
    def _alphas(self) -> tuple[float, ...]:
        return numbers("alpha", getattr(self, "alpha", ()))

    @property
    def _kernel_gamma(self) -> float:
        return self.gamma

    def _change(self, intercept: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
        """What the gate multiplies: α0 by node, and by lag the own and network coefficients."""
        raise NotImplementedError

    def _extreme_slopes(self, intercept: np.ndarray, linear: np.ndarray) -> np.ndarray:
        """The (lag, 2) coefficients of the regime that is farthest from the linear one."""
        return linear + self._change(intercept, len(linear))[1]

    @staticmethod
    def _gate(x: np.ndarray, gamma: float) -> np.ndarray:
        raise NotImplementedError

    @staticmethod
    def _log_gate_slope(x: np.ndarray) -> np.ndarray | None:
        """∂ log gate / ∂γ, or None where the gate jumps."""
        return None

    @staticmethod
    def _grid(x: np.ndarray, points: int | None, counts: bool) -> np.ndarray:
        """The values of γ to search, for neighbour means x that are NaN where a node is missing."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InterceptDrift(Nonlinear):
    """The intercept β0 becomes β0 / (1 + |x|)^γ.

    Parameters
    ----------
    gamma : float
        Of either sign. The model is linear at 0.
    delay : int
        The lag of the neighbour mean x.
    """

    kind: ClassVar[str] = "drift"
    _code: ClassVar[int] = simulate.DRIFT
    _gated: ClassVar[tuple[str, ...]] = ("intercept",)

    @property
    def is_linear(self) -> bool:
        """Whether these values leave the model linear."""
        return self.gamma == 0

    def _change(self, intercept: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
        return intercept, np.zeros((lags, 2))

    def _extreme_slopes(self, intercept: np.ndarray, linear: np.ndarray) -> np.ndarray:
        slopes = linear.copy()
        at_zero = slopes[self.delay - 1, 1] - intercept * self.gamma
        slopes[self.delay - 1, 1] = np.abs(at_zero).max() if self.gamma >= -1 else np.inf
        return slopes

    @staticmethod
    def _gate(x: np.ndarray, gamma: float) -> np.ndarray:
        return (1 + np.abs(x)) ** -gamma

    @staticmethod
    def _log_gate_slope(x: np.ndarray) -> np.ndarray:
        return -np.log1p(np.abs(x))

    @staticmethod
    def _grid(x: np.ndarray, points: int | None, counts: bool) -> np.ndarray:
        return np.sinh(np.linspace(-1.5, 3, min(points or 19, 19)))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmoothTransition(Nonlinear):
    """The mean gains Σ_h α_h exp(-γ x²) X[t - h], where X is the neighbour mean.

    Parameters
    ----------
    alpha : float or list of float
        One value for each lag. The model is linear when all are 0.
    gamma : float
        At least 0.
    delay : int
        The lag of the neighbour mean x.
    """

    kind: ClassVar[str] = "smooth"
    _code: ClassVar[int] = simulate.SMOOTH
    _gated: ClassVar[tuple[str, ...]] = ("network",)
    alpha: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("gamma", self.gamma, 0)
        self._set(alpha=self._alphas[0] if len(self._alphas) == 1 else self._alphas)

    def _change(self, intercept: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
        if len(self._alphas) != lags:
            raise InputError(f"alpha needs one value for each of {lags} lags, not {self.alpha}")
        return np.zeros_like(intercept), np.column_stack([np.zeros(lags), self._alphas])

    @staticmethod
    def _gate(x: np.ndarray, gamma: float) -> np.ndarray:
        return np.exp(-gamma * x * x)

    @staticmethod
    def _log_gate_slope(x: np.ndarray) -> np.ndarray:
        return -x * x

    _grid = staticmethod(grids.smooth_grid)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Threshold(Nonlinear):
    """When x ≤ γ, the mean gains α0 + Σ_h (α1h X[t - h] + α2h Y[t - h]).

    Parameters
    ----------
    alpha : list of float
        The intercept, the network lags and the own lags. The model is linear when all are 0.
    gamma : float
        The threshold.
    delay : int
        The lag of the neighbour mean x.
    """

    kind: ClassVar[str] = "threshold"
    _code: ClassVar[int] = simulate.THRESHOLD
    _gated: ClassVar[tuple[str, ...]] = ("intercept", "network", "ar")
    alpha: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(alpha=self._alphas)

    @property
    def _kernel_gamma(self) -> float:
        return float(grids.past_rounding(self.gamma))

    def _change(self, intercept: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
        if len(self.alpha) != 2 * lags + 1:
            raise InputError(
                f"alpha needs {2 * lags + 1} values (the intercept, {lags} for the network and "
                f"{lags} for own lags), not {len(self.alpha)}"
            )
        network, own = np.reshape(self.alpha[1:], (2, lags))
        return np.full_like(intercept, self.alpha[0]), np.column_stack([own, network])

    @staticmethod
    def _gate(x: np.ndarray, gamma: float) -> np.ndarray:
        return x <= grids.past_rounding(gamma)

    _grid = staticmethod(grids.threshold_grid)


FORMS: dict[str, type[Nonlinear]] = {
    form.kind: form for form in (InterceptDrift, SmoothTransition, Threshold)
}
