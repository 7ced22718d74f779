"""A sum of an endemic, an own and a neighbour component, each of which a form may scale."""

from typing import NamedTuple

from netsim.kernels.elementary import fma
from netsim.kernels.jit import Floats, inline, variant
from netsim.kernels.loop import Step, fill_mean
from netsim.kernels.means.linear import NO_GATE, add_scaled, fill_gate


class Rates(NamedTuple):
    """Arrays are (row, node). Row 0 serves unless kept steps have rows after it."""

    endemic: Floats
    ar: Floats
    network: Floats
    totals: Floats
    """The sum of a node's weights, which turns its neighbours' mean into X."""
    lags: Floats
    """(lag): their weights."""
    gate: int
    gamma: float
    delay: int
    alphas: tuple[float, float, float]
    """Of the endemic, the neighbour and the own component."""


@inline
def _at(rows: Floats, row: int) -> int:
    return row if len(rows) > 1 else 0


@variant(fill_mean, Rates, inlined=True)
def _fill_components(rates: Rates, step: Step, row: int, linear: bool) -> None:
    mean, own, spread, gate = step.mean, step.work[0], step.work[1], step.work[2]
    endemic, ar = rates.endemic[_at(rates.endemic, row)], rates.ar[_at(rates.ar, row)]
    network, totals = rates.network[_at(rates.network, row)], rates.totals[_at(rates.totals, row)]
    gated = rates.gate != NO_GATE and not linear
    if gated:
        x = step.recent[step.slots[rates.delay - 1], 1]
        for i in range(mean.size):
            own[i] = totals[i] * x[i]
        fill_gate(rates.gate, rates.gamma, own, gate)
    for i in range(mean.size):
        own[i] = spread[i] = 0.0
    for lag in range(rates.lags.size):
        add_scaled(own, rates.lags[lag], step.recent[step.slots[lag], 0])
        add_scaled(spread, rates.lags[lag], step.recent[step.slots[lag], 1])
    of_endemic, of_spread, of_own = rates.alphas
    for i in range(mean.size):
        g = gate[i] if gated else 0.0
        total = endemic[i] * fma(g, of_endemic, 1.0)
        total = fma(ar[i] * own[i], fma(g, of_own, 1.0), total)
        mean[i] = fma(network[i] * totals[i] * spread[i], fma(g, of_spread, 1.0), total)
