"""Eight independent copula vectors at once, in single precision: a lane for each round.

A copula is a named tuple with a variant of `fill_rounds`. The correlation of an elliptical one is
a named tuple with a variant of `fill_correlated`.
"""

import functools
import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.jit import inline, variant
from netsim.kernels.lanes import (
    convert,
    fused,
    load,
    magnitude,
    polynomial,
    repeated,
    root,
    spread,
    store,
    where,
)
from netsim.kernels.random import State, fill_bits, log_gamma_variate, student_factor
from netsim.kernels.singles import RUN, Singles, decay, exponentials, fill_normal, log1p

Nodes: TypeAlias = NDArray[np.uint32]
ROUNDS = 8
FEWEST_DOF = 1.0
"""Below it, `student_tail` is not exact enough."""

# Φ(-x)^⅛ from 0 to 9. Its power is within 1e-8 of Φ(-x), and keeps two digits at 3e-7.
_NORMAL_TAIL = np.array([
    -2.89283263e-07, 7.38085543e-06, -5.96619561e-05, 3.24217968e-05, 0.00150766801,
    -0.000675236004, -0.0319263456, -0.0914578371, 0.917004042,
], np.float32)  # fmt: skip
_STUDENT_REACH = 6.0  # a tail below 5e-9


class Patterned(NamedTuple):
    """Every pair of nodes has the correlation ρ, unless there are ``powers``."""

    rho: float
    powers: Singles
    """Row g holds ρ^g, the correlation of nodes g apart, and √(1 - ρ^2g)."""


class Factored(NamedTuple):
    """Any correlation, by its Cholesky factor."""

    factor: Singles


class Gaussian(NamedTuple):
    """U = Φ(z)"""

    correlation: Any


class Student(NamedTuple):
    """U = t_ν(z √(ν / χ²))"""

    correlation: Any
    dof: float
    tail: Singles


class Frailty(NamedTuple):
    """Clayton's copula: U = (1 + E / V)^(-1/θ)"""

    theta: float


def fill_rounds(copula: Any, state: State, nodes: Nodes, spare: Singles, out: Singles) -> None:
    """Write U (node, round) at ``nodes``, which rise. Both arrays have room for `padded` ones."""
    raise NotImplementedError("each copula has a compiled variant")


def fill_correlated(
    correlation: Any, state: State, nodes: Nodes, spare: Singles, out: Singles
) -> None:
    """As `fill_rounds`, for normal numbers."""
    raise NotImplementedError("each correlation has a compiled variant")


@inline
def padded(nodes: int) -> int:
    """The numbers in the rounds of so many nodes, filled up to whole squares."""
    return (nodes + ROUNDS - 1 & -ROUNDS) * ROUNDS


@variant(fill_correlated, Patterned)
def _pattern(pattern: Patterned, state: State, nodes: Nodes, spare: Singles, out: Singles) -> None:
    fill_normal(state, out, padded(nodes.size))
    if pattern.powers.size:
        _autoregress(pattern.powers, nodes, out)
    else:
        _share(pattern.rho, nodes, out)


@inline
def _share(rho: float, nodes: Nodes, out: Singles) -> None:
    """Scale the mean of independent normals apart from the rest. This holds for either sign."""
    total = spread(0.0, ROUNDS)
    for i in range(0, nodes.size * ROUNDS, ROUNDS):
        total += convert(load(out, i, ROUNDS), np.float64)
    own, variance = math.sqrt(1 - rho), fused(spread(rho, ROUNDS), nodes.size - 1, 1)
    shift = convert((root(where(variance > 0, variance, 0)) - own) * total / nodes.size, np.float32)
    for i in range(0, nodes.size * ROUNDS, ROUNDS):
        store(out, i, fused(load(out, i, ROUNDS), own, shift))


@inline
def _autoregress(powers: Singles, nodes: Nodes, out: Singles) -> None:
    z, last = load(out, 0, ROUNDS), nodes[0]
    for k in range(1, nodes.size):
        node = nodes[np.uint64(k)]
        gap, last = node - last, node
        z = fused(z, powers[gap, 0], load(out, k * ROUNDS, ROUNDS) * powers[gap, 1])
        store(out, k * ROUNDS, z)


@variant(fill_correlated, Factored)
def _multiply(matrix: Factored, state: State, nodes: Nodes, spare: Singles, out: Singles) -> None:
    """Four rows go together, so that no addition waits for the last."""
    factor, last = matrix.factor, nodes.size - 1
    fill_normal(state, spare, padded(nodes[last] + 1))
    for k in range(0, padded(nodes.size) // ROUNDS, 4):
        p, q = nodes[min(k, last)], nodes[min(k + 1, last)]
        r, s = nodes[min(k + 2, last)], nodes[min(k + 3, last)]
        a = b = c = d = spread(np.float32(0), ROUNDS)
        for j in range(s + 1):
            noise = load(spare, j * ROUNDS, ROUNDS)
            a, b = fused(noise, factor[p, j], a), fused(noise, factor[q, j], b)
            c, d = fused(noise, factor[r, j], c), fused(noise, factor[s, j], d)
        store(out, k * ROUNDS, a)
        store(out, (k + 1) * ROUNDS, b)
        store(out, (k + 2) * ROUNDS, c)
        store(out, (k + 3) * ROUNDS, d)


@inline
def _from_tail(x: Any, eighth_root: Any) -> Any:
    """F(x) of a symmetric law, from the eighth root of F(-|x|), which is nearly a polynomial."""
    fourth_root = eighth_root * eighth_root
    square_root = fourth_root * fourth_root
    tail = square_root * square_root
    return where(x < 0, tail, 1 - tail)


@inline
def normal_cdf(x: Any) -> Any:
    """Φ(x) within ±9."""
    return _from_tail(x, polynomial(_NORMAL_TAIL, magnitude(x)))


@functools.lru_cache(maxsize=32)
def student_tail(dof: float) -> Singles:
    """F(-|t|)^⅛ in powers of w/3 - 1, where w² = ν log(1 + t²/ν) is nearly a normal's square."""
    from scipy import special

    def eighth_root(place: Any) -> Any:
        w = (place + 1) * _STUDENT_REACH / 2
        return special.stdtr(dof, -np.sqrt(dof * np.expm1(w * w / dof))) ** 0.125

    series: Any = np.polynomial.chebyshev.chebinterpolate(eighth_root, 19 if dof < 3 else 15)
    series = np.round(series * 2**32) / 2**32  # the last digits vary with the processor
    return np.polynomial.chebyshev.cheb2poly(series)[::-1].astype(np.float32)


@inline
def student_cdf(t: Any, dof: float, tail: Singles) -> Any:
    """F(t), where ``tail`` is ``student_tail(dof)``."""
    place = fused(root(log1p(t * t * (1 / dof)) * dof), 2 / _STUDENT_REACH, -1)
    return _from_tail(t, polynomial(tail, where(place < 1, place, 1)))


@variant(fill_rounds, Gaussian)
def _gaussian(copula: Gaussian, state: State, nodes: Nodes, spare: Singles, out: Singles) -> None:
    fill_correlated(copula.correlation, state, nodes, spare, out)
    for i in range(0, padded(nodes.size), RUN):
        store(out, i, normal_cdf(load(out, i, RUN)))


@variant(fill_rounds, Student)
def _student(copula: Student, state: State, nodes: Nodes, spare: Singles, out: Singles) -> None:
    fill_correlated(copula.correlation, state, nodes, spare, out)
    for k in range(ROUNDS):
        spare[k] = student_factor(state, copula.dof)
    scale = repeated(load(spare, 0, ROUNDS), RUN)
    for i in range(0, padded(nodes.size), RUN):
        store(out, i, student_cdf(load(out, i, RUN) * scale, copula.dof, copula.tail))


@variant(fill_rounds, Frailty)
def _clayton(copula: Frailty, state: State, nodes: Nodes, spare: Singles, out: Singles) -> None:
    size, power = padded(nodes.size), 1 / copula.theta
    for k in range(ROUNDS):
        # Below e^-60 the frailty would underflow, and log(1 + E / V) is log E - log V.
        log_frailty = log_gamma_variate(state, power)
        usable = max(log_frailty, -60.0)
        spare[k], spare[ROUNDS + k] = math.exp(-usable), (usable - log_frailty) * power
    inverse = repeated(load(spare, 0, ROUNDS), RUN)
    shift = repeated(load(spare, ROUNDS, ROUNDS), RUN)
    fill_bits(state, out, size)
    for i in range(0, size, RUN):
        store(out, i, exponentials(load(out, i, RUN)) * inverse)
    for i in range(0, size, RUN):
        store(out, i, fused(log1p(load(out, i, RUN)), power, shift))
    for i in range(0, size, RUN):
        store(out, i, decay(load(out, i, RUN)))
