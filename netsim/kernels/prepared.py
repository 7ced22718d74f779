"""Noise laws whose random numbers were drawn beforehand, a row (node) for each step in turn."""

import math
from typing import Any, NamedTuple

from netsim.kernels.jit import Floats, Integers, inline, variant
from netsim.kernels.loop import Step, draw

REACH = 6.0
"""Normal scores are cut off here, where a tail holds 1e-9."""
_SEARCHED = 100.0  # above this mean a count is too costly to find exactly, and has no need of it
SKEWED = 0.05
"""From this dispersion on, a large count is near a gamma number of shape 1 / dispersion."""


class Shifted(NamedTuple):
    """Another law, about a mean that is first moved by a row of ``shifts``."""

    law: Any
    shifts: Floats
    least: float
    done: Integers
    """(1): the number of rows used."""

    def space(self, nodes: int) -> Any:
        """The ``Step.space`` of the other law."""
        return self.law.space(nodes) if hasattr(self.law, "space") else None


class Inverted(NamedTuple):
    """Counts of variance mean + dispersion mean², at the quantiles of some normal ``scores``."""

    scores: Floats
    dispersion: float
    gamma: Floats
    """For a `SKEWED` law, that gamma number, standardised, at even scores up to ±`REACH`."""
    done: Integers


@variant(draw, Shifted)
def _draw_shifted(law: Shifted, step: Step, out: Floats) -> None:
    shifts, mean, offset = law.shifts[law.done[0]], step.mean, step.offset
    law.done[0] += 1
    for i in range(out.size):  # thinning reads the offset in place of the mean
        moved, newcomers = mean[i] + shifts[i], offset[i] + shifts[i]
        mean[i] = law.least if moved < law.least else moved
        offset[i] = law.least if newcomers < law.least else newcomers
    draw(law.law, step, out)


@inline
def _searched(mean: float, d: float, z: float) -> float:
    if mean <= min(0.5 - 0.4 * z, 0.5):  # P(Y > 0) is below the one, and P(Z > z) above the other
        return 0.0
    rest, count = 0.5 * math.erfc(-z * math.sqrt(0.5)), 0.0
    mass, rate = math.exp(-math.log1p(d * mean) / d if d else -mean), mean / (1 + d * mean)
    while rest > mass and mass > 0:
        rest -= mass
        mass *= rate * (1 + d * count) / (count + 1)
        count += 1
    return count


@inline
def _approximated(mean: float, d: float, z: float, gamma: Floats) -> float:
    """A gamma number with the count's mean, variance and skewness, rounded."""
    spread = math.sqrt(mean * (1 + d * mean))
    if d >= SKEWED:
        place = (z + REACH) / (2 * REACH) * (gamma.size - 1)
        left = min(int(place), gamma.size - 2)
        standard = gamma[left] + (place - left) * (gamma[left + 1] - gamma[left])
    else:  # Wilson and Hilferty's cube
        sixth = (1 + 2 * d * mean) / spread / 6
        standard = ((1 + sixth * (z - sixth)) ** 3 - 1) / (3 * sixth)
    return max((mean + spread * standard + 0.5) // 1, 0.0)


@variant(draw, Inverted)
def _draw_inverted(law: Inverted, step: Step, out: Floats) -> None:
    scores = law.scores[law.done[0]]
    law.done[0] += 1
    for i in range(out.size):
        mean, z = step.mean[i], min(max(scores[i], -REACH), REACH)
        if mean <= _SEARCHED:
            out[i] = _searched(mean, law.dispersion, z)
        else:
            out[i] = _approximated(mean, law.dispersion, z, law.gamma) if mean == mean else mean
