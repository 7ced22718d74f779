"""Noise laws with independent nodes: additive noise, and Poisson or negative binomial counts."""

import math
from typing import NamedTuple

from netsim.kernels.counts import fill_poisson
from netsim.kernels.jit import Floats, inline, variant
from netsim.kernels.loop import Step, draw
from netsim.kernels.random import State, fill_normal, log_gamma_variate, student_factor


class AdditiveNoise(NamedTuple):
    """The mean plus ``scale`` (node) times a Student number, which is normal at infinite dof."""

    scale: Floats
    dof: float


class PoissonCounts(NamedTuple):
    """Independent counts of variance mean + dispersion mean²."""

    dispersion: float


@variant(draw, AdditiveNoise)
def _draw_additive(law: AdditiveNoise, step: Step, out: Floats) -> None:
    fill_normal(step.state, out)
    if law.dof < math.inf:
        for i in range(out.size):
            out[i] *= student_factor(step.state, law.dof)
    for i in range(out.size):
        out[i] = step.mean[i] + law.scale[i] * out[i]


@inline
def disperse(state: State, dispersion: float, mean: Floats) -> None:
    """Multiply each mean by a gamma number of mean 1 and variance ``dispersion``."""
    if dispersion > 0:
        for i in range(mean.size):
            mean[i] *= dispersion * math.exp(log_gamma_variate(state, 1 / dispersion))


@variant(draw, PoissonCounts)
def _draw_poisson(law: PoissonCounts, step: Step, out: Floats) -> None:
    disperse(step.state, law.dispersion, step.mean)
    fill_poisson(step.state, step.mean, out)
