"""A response of one predictor, where X is a neighbour mean and x the first stage's at the delay.

η = offset + Σ_lag (ar Y + Σ_stage network X) + gate(x) (α0 + Σ_lag (α1 X + α2 Y))
"""

from typing import NamedTuple

from netsim.kernels.elementary import exp, fma, log, log1p
from netsim.kernels.jit import Floats, inline, variant
from netsim.kernels.lanes import copy
from netsim.kernels.loop import Step, fill_mean
from netsim.kernels.neighbours import stage_mean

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
    """(lag, 1 + stage): α2 and α1"""
    feedback: tuple[float, float]
    """What multiplies the last η, and its neighbour mean."""


# Products are fused with sums on every processor. A sampler may change its method at a round
# mean, so a last digit that varied with the processor would change all the draws after it.


@inline
def add_scaled(total: Floats, factor: float, values: Floats) -> None:
    for i in range(total.size):
        total[i] = fma(factor, values[i], total[i])


@inline
def _add_products(total: Floats, factors: Floats, values: Floats) -> None:
    for i in range(total.size):
        total[i] = fma(factors[i], values[i], total[i])


@inline
def fill_gate(kind: int, gamma: float, x: Floats, gate: Floats) -> None:
    if kind == THRESHOLD:
        for i in range(x.size):
            gate[i] = x[i] <= gamma
        return
    for i in range(x.size):
        gate[i] = -gamma * log(1 + abs(x[i])) if kind == DRIFT else -gamma * x[i] * x[i]
    for i in range(x.size):
        gate[i] = exp(gate[i]) - (kind == DRIFT)


@inline
def _respond(response: int, softness: float, eta: Floats, work: Floats) -> None:
    for i in range(eta.size):
        work[i] = exp(eta[i] if response == EXP else -abs(eta[i]) / softness)
    if response == EXP:
        copy(work, eta)
        return
    rounding = softness if response == SOFTPLUS else 0.0
    for i in range(eta.size):
        eta[i] = fma(rounding, log1p(work[i]), 0.0 if eta[i] < 0 else eta[i])


@variant(fill_mean, Lagged, inlined=True)
def _fill_lagged(model: Lagged, step: Step, row: int, linear: bool) -> None:
    eta, recent, slots = step.mean, step.recent, step.slots
    change, gate = step.work[0], step.work[1]
    copy(model.offset[row if len(model.offset) > 1 else 0], eta)
    copy(eta, step.offset)
    for lag in range(slots.size):
        _add_products(eta, model.ar[lag], recent[slots[lag], 0])
        for stage in range(model.network.shape[1]):
            add_scaled(eta, model.network[lag, stage], recent[slots[lag], 1 + stage])
    if model.gate != NO_GATE and not linear:
        copy(model.gated_offset, change)
        for lag in range(slots.size):
            for side in range(model.gated_lags.shape[1]):
                add_scaled(change, model.gated_lags[lag, side], recent[slots[lag], side])
        fill_gate(model.gate, model.gamma, recent[slots[model.delay - 1], 1], gate)
        _add_products(eta, gate, change)
    own, network = model.feedback
    if network:
        stage_mean(step.stages, 0, step.memory, step.tally, change)
        add_scaled(eta, network, change)
    if own or network:
        add_scaled(eta, own, step.memory)
        copy(eta, step.memory)
    if model.response != IDENTITY:
        _respond(model.response, model.softness, eta, change)
