"""Nonlinear forms. Each adds gate(x; γ) times some of the linear regressors to the mean.

x is the neighbour mean ``delay`` steps back. Source: Armillotta and Fokianos, *Nonlinear network
autoregression* (arXiv 2202.03852).
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from netsim import _checks, limits
from netsim._types import Numbers
from netsim._value import Value
from netsim.errors import InputError
from netsim.kernels.means import linear
from netsim.models.means import grids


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
        return _checks.numbers("alpha", getattr(self, "alpha", ()))

    def _on_parts(self) -> tuple[int, float, int, tuple[float, float, float]]:
        """Its gate, and the α of an endemic, a neighbour and an own component."""
        alphas = self._alphas or (1.0,)
        if len(alphas) != len(self._gated) or min(alphas) < -1:
            parts = "the neighbours' part" if len(self._gated) == 1 else "endemic, network and ar"
            raise InputError(f"alpha needs {len(self._gated)} value(s) of at least -1, for {parts}")
        by_role = dict(zip(self._gated, alphas, strict=True))
        endemic, network, ar = (by_role.get(role, 0.0) for role in ("intercept", "network", "ar"))
        gamma = float(grids.past_rounding(self.gamma)) if self.kind == "threshold" else self.gamma
        return self._code, gamma, self.delay, (endemic, network, ar)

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
    _code: ClassVar[int] = linear.DRIFT
    _gated: ClassVar[tuple[str, ...]] = ("intercept",)

    @property
    def is_linear(self) -> bool:
        """Whether these values leave the model linear."""
        return self.gamma == 0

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
        One value for each network coefficient. The model is linear when all are 0.
    gamma : float
        At least 0.
    delay : int
        The lag of the neighbour mean x.
    """

    kind: ClassVar[str] = "smooth"
    _code: ClassVar[int] = linear.SMOOTH
    _gated: ClassVar[tuple[str, ...]] = ("network",)
    alpha: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("gamma", self.gamma, 0)
        self._set(alpha=self._alphas[0] if len(self._alphas) == 1 else self._alphas)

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
        One for the intercept and each lag coefficient, in the order of the model's ``params``.
        The model is linear when all are 0.
    gamma : float
        The threshold.
    delay : int
        The lag of the neighbour mean x.
    """

    kind: ClassVar[str] = "threshold"
    _code: ClassVar[int] = linear.THRESHOLD
    _gated: ClassVar[tuple[str, ...]] = ("intercept", "network", "ar")
    alpha: Numbers

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set(alpha=self._alphas)

    @staticmethod
    def _gate(x: np.ndarray, gamma: float) -> np.ndarray:
        return x <= grids.past_rounding(gamma)

    _grid = staticmethod(grids.threshold_grid)


def checked_form(form: Any, lags: int) -> Nonlinear:
    """A form whose delay is among a model's lags."""
    if not isinstance(form, Nonlinear):
        raise InputError(
            f"nonlinear must be an InterceptDrift, SmoothTransition or Threshold, not {form!r}"
        )
    _checks.integer("delay", form.delay, 1, lags)
    return form


FORMS: dict[str, type[Nonlinear]] = {
    form.kind: form for form in (InterceptDrift, SmoothTransition, Threshold)
}
