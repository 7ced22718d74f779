"""Copula-Poisson counts in double precision, as in stream 1: the events completed by time 1.

Each round draws one copula vector U, and node i waits -log(U_i) / λ_i for its next event. Only
the nodes still running take part, so a step costs Σ (Y + 1) draws. A copula is a named tuple with
a variant of `fill_waits`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.elementary import log, log1p
from netsim.kernels.jit import Floats, inline, variant
from netsim.kernels.log_cdf import minus_log_cdf
from netsim.kernels.loop import Step, draw
from netsim.kernels.noise import disperse
from netsim.kernels.random import fill_normal, fill_uniform, log_gamma_variate, student_factor

EQUICORRELATION, TOEPLITZ, MATRIX = range(3)


class CopulaCounts(NamedTuple):
    """Counts joined by a copula, each of variance mean + dispersion mean²."""

    copula: Any
    dispersion: float


class Elliptical(NamedTuple):
    """A Student copula, which is Gaussian at infinite dof."""

    structure: int
    rho: float
    factor: Floats
    """A Cholesky factor; or for Toeplitz, row g holds ρ^g and √(1 - ρ^2g)."""
    dof: float
    table: Floats


class Clayton(NamedTuple):
    """A Clayton copula."""

    theta: float


def fill_waits(copula: Any, step: Step, nodes: NDArray[np.uint32], out: Floats) -> None:
    """Write -log U for one copula vector at ``nodes``, which are in increasing order."""
    raise NotImplementedError("each copula has a compiled variant")


@variant(draw, CopulaCounts)
def _count_events(law: CopulaCounts, step: Step, out: Floats) -> None:
    disperse(step.state, law.dispersion, step.mean)
    # Time is in units of each node's mean wait, and packed in the order of the running nodes.
    time_left, waits, running = step.work[2], step.work[0], step.running
    for node in range(out.size):
        running[node], time_left[node] = node, step.mean[node]
    alive = np.uint64(out.size)
    events = 0.0
    while alive:
        fill_waits(law.copula, step, running[:alive], waits[:alive])
        survivors = np.uint64(0)
        for k in range(alive):  # without branches, which would be mispredicted
            node, left = running[k], time_left[k] - waits[k]
            out[node] = events
            running[survivors], time_left[survivors] = node, left
            survivors += np.uint64(left > 0)
        alive, events = survivors, events + 1
    for node in range(out.size):
        out[node] = out[node] if step.mean[node] == step.mean[node] else np.nan


@inline
def _equicorrelate(rho: float, z: Floats) -> None:
    """Scale the mean of independent normals apart from the rest. This holds for either sign."""
    total = 0.0
    for k in range(z.size):
        total += z[k]
    own = math.sqrt(1 - rho)
    common = (math.sqrt(max(1 + (z.size - 1) * rho, 0.0)) - own) * total / z.size
    for k in range(z.size):
        z[k] = own * z[k] + common


@inline
def _autoregress(factor: Floats, nodes: NDArray[np.uint32], z: Floats) -> None:
    previous = z[0]
    for k in range(np.uint64(1), np.uint64(z.size)):
        gap = nodes[k] - nodes[k - np.uint64(1)]
        previous = factor[gap, 0] * previous + factor[gap, 1] * z[k]
        z[k] = previous


@variant(fill_waits, Elliptical)
def _elliptical_waits(
    copula: Elliptical, step: Step, nodes: NDArray[np.uint32], out: Floats
) -> None:
    if copula.structure == MATRIX:
        noise = step.work[1][: nodes[nodes.size - 1] + 1]
        fill_normal(step.state, noise)
        for k in range(out.size):
            total = 0.0
            for j in range(nodes[k] + 1):
                total += copula.factor[nodes[k], j] * noise[j]
            out[k] = total
    else:
        fill_normal(step.state, out)
        if copula.structure == TOEPLITZ:
            _autoregress(copula.factor, nodes, out)
        else:
            _equicorrelate(copula.rho, out)
    if copula.dof < math.inf:
        scale = student_factor(step.state, copula.dof)
        for k in range(out.size):
            out[k] *= scale
    minus_log_cdf(out, copula.dof, copula.table)


@variant(fill_waits, Clayton)
def _clayton_waits(copula: Clayton, step: Step, nodes: NDArray[np.uint32], out: Floats) -> None:
    log_frailty = log_gamma_variate(step.state, 1 / copula.theta)
    # Below e^-600 the frailty would underflow, and log(1 + E / V) is log E - log V.
    usable = max(log_frailty, -600.0)
    inverse, shift, scale = math.exp(-usable), usable - log_frailty, 1 / copula.theta
    fill_uniform(step.state, out)
    for k in range(out.size):
        out[k] = -log(out[k]) * inverse
    for k in range(out.size):
        out[k] = (log1p(out[k]) + shift) * scale
