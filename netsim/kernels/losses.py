"""What an estimator maximises in one row, as a function of the linear predictor η.

A loss is a named tuple with a variant of `row_terms`. None has a branch or a call, so that the
loops over rows vectorise.
"""

import math
from typing import Any, NamedTuple, TypeAlias

from netsim.kernels.elementary import exp, log, log1p
from netsim.kernels.jit import inline, variant
from netsim.kernels.means.linear import EXP, SOFTPLUS

RowTerms: TypeAlias = tuple[float, float, float]
_LARGEST_ETA = 300.0  # its exponential can still be squared


def row_terms(loss: Any, y: float, eta: float) -> RowTerms:
    """The objective l, the residual weight e = ∂l/∂η and the curvature weight w = -∂²l/∂η²."""
    raise NotImplementedError("each loss has a compiled variant")


class LinearSquares(NamedTuple):
    """l = -½ (Y - η)²"""

    weight: float = 1.0


class CurvedSquares(NamedTuple):
    """l = -½ (Y - g(η))², with the Gauss-Newton curvature g′²."""

    response: int
    softness: float


class LinearPoisson(NamedTuple):
    """l = Y log λ - λ, with λ = max(η, floor)."""

    floor: float


class LogPoisson(NamedTuple):
    """l = Y η - exp(η)"""

    largest: float = _LARGEST_ETA


class SoftplusPoisson(NamedTuple):
    """l = Y log g(η) - g(η), with g(η) = c log(1 + exp(η / c))."""

    softness: float


@inline
def _softplus(eta: float, softness: float) -> tuple[float, float, float]:
    """g, g′ and 1 - g′."""
    small = exp(-abs(eta) / softness)
    near, far = 1 / (1 + small), small / (1 + small)
    mean = (eta if eta > 0 else 0.0) + softness * log1p(small)
    return mean, near if eta > 0 else far, far if eta > 0 else near


@variant(row_terms, LinearSquares, inlined=True)
def _linear_squares(loss: LinearSquares, y: float, eta: float) -> RowTerms:
    return -0.5 * loss.weight * (y - eta) * (y - eta), loss.weight * (y - eta), loss.weight


@variant(row_terms, CurvedSquares, inlined=True)
def _curved_squares(loss: CurvedSquares, y: float, eta: float) -> RowTerms:
    if loss.response == SOFTPLUS:
        mean, slope, _ = _softplus(eta, loss.softness)
    elif loss.response == EXP:
        mean = slope = exp(min(eta, _LARGEST_ETA))
    else:
        mean, slope = (eta, 1.0) if eta > 0 else (0.0, 0.0)
    return -0.5 * (y - mean) * (y - mean), (y - mean) * slope, slope * slope


@variant(row_terms, LinearPoisson, inlined=True)
def _linear_poisson(loss: LinearPoisson, y: float, eta: float) -> RowTerms:
    positive = eta if eta > 1e-150 else 1e-150
    inverse, sloping = 1 / positive, eta > loss.floor
    objective = y * log(positive) - (eta if sloping else loss.floor)
    possible = (y == 0) | (eta == positive)
    residual = y * inverse - 1 if sloping else 0.0
    return objective if possible else -math.inf, residual, y * inverse * inverse


@variant(row_terms, LogPoisson, inlined=True)
def _log_poisson(loss: LogPoisson, y: float, eta: float) -> RowTerms:
    mean = exp(min(eta, loss.largest))
    return y * eta - mean, y - mean, mean


@variant(row_terms, SoftplusPoisson, inlined=True)
def _softplus_poisson(loss: SoftplusPoisson, y: float, eta: float) -> RowTerms:
    # Far to the left g underflows, and log g goes on as a straight line.
    floored = max(eta, -200 * loss.softness)
    mean, slope, rest = _softplus(floored, loss.softness)
    ratio, bend = slope / mean, rest / loss.softness
    objective = y * (log(mean) + (eta - floored) / loss.softness) - mean
    return objective, y * ratio - slope, y * ratio * max(ratio - bend, 0.0) + slope * bend
