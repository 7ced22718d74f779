"""A response of one predictor, where X is a neighbour mean and x the first stage's at the delay.

η = offset + Σ_lag (ar Y + Σ_stage network X) + gate(x) (α0 + Σ_lag (α1 X + α2 Y))
"""

from typing import NamedTuple

from netsim.kernels.elementary import exp, log, log1p
from netsim.kernels.jit import Floats, inline, variant
from netsim.kernels.loop import Step, fill_mean

IDENTITY, EXP, SOFTPLUS, RELU = range(4)
NO_GATE, DRIFT, SMOOTH, THRESHOLD = range(4)


class Lagged(NamedTuple):
    """The coefficients, laid out for the loop."""

    offset: Floats
    """(row, node): intercept and covariates. Row 0 serves unless kept steps have rows after it."""
    ar: Floats
    """(lag, node)"""
    network: Floats
    """(lag, stage)"""
    response: int
    softness: float
    gate: int
    gamma: float
    delay: int
    gated_offset: Floats
    """(node): α0"""
    gated_lags: Floats
    """(lag, 2): α2 and α1"""


@inline
def _add_scaled(total: Floats, factor: float, values: Floats) -> None:
    for i in range(total.size):
        total[i] += factor * values[i]


@inline
def _linear_part(step: Step, offset: Floats) -> None:
    model, eta = step.dynamics, step.mean
    for i in range(eta.size):
        eta[i] = step.offset[i] = offset[i]
    for lag in range(step.slots.size):
        lagged, ar = step.recent[step.slots[lag]], model.ar[lag]
        for i in range(eta.size):
            eta[i] += ar[i] * lagged[0, i]
        for stage in range(model.network.shape[1]):
            _add_scaled(eta, model.network[lag, stage], lagged[1 + stage])


@inline
def _gated_part(step: Step) -> None:
    model, eta, change = step.dynamics, step.mean, step.work[0]
    for i in range(eta.size):
        change[i] = model.gated_offset[i]
    for lag in range(step.slots.size):
        for side in range(2):
            _add_scaled(change, model.gated_lags[lag, side], step.recent[step.slots[lag], side])
    x, gamma = step.recent[step.slots[model.delay - 1], 1], model.gamma
    if model.gate == DRIFT:
        for i in range(eta.size):
            eta[i] += (exp(-gamma * log(1 + abs(x[i]))) - 1) * change[i]
    elif model.gate == SMOOTH:
        for i in range(eta.size):
            eta[i] += exp(-gamma * x[i] * x[i]) * change[i]
    else:
        for i in range(eta.size):
            eta[i] += change[i] if x[i] <= gamma else 0.0


@inline
def _respond(model: Lagged, eta: Floats) -> None:
    if model.response == EXP:
        for i in range(eta.size):
            eta[i] = exp(eta[i])
    elif model.response != IDENTITY:
        softness = model.softness if model.response == SOFTPLUS else 0.0
        for i in range(eta.size):
            rounding = softness * log1p(exp(-abs(eta[i]) / model.softness))
            eta[i] = (0.0 if eta[i] < 0 else eta[i]) + rounding


@variant(fill_mean, Lagged, inlined=True)
def _fill_lagged(dynamics: Lagged, step: Step, row: int, linear: bool) -> None:
    _linear_part(step, dynamics.offset[row if len(dynamics.offset) > 1 else 0])
    if dynamics.gate != NO_GATE and not linear:
        _gated_part(step)
    _respond(dynamics, step.mean)
