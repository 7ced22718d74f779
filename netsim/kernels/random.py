"""Random draws that compile into the loops that use them.

The bits are those of SFC64, word for word as ``numpy.random.SFC64`` gives them. A state holds one
generator for single draws, then `WIDTH` more that step together as lanes, each of four words
seeded from the user's Generator. Callers check the arguments of each law.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.jit import Floats, inline, subroutine
from netsim.kernels.lanes import (
    WIDTH,
    aligned,
    first_flag,
    flags,
    gather_pairs,
    lane,
    load,
    magnitude,
    store,
    view,
)

STREAM_VERSION = 2
"""The newest stream. A seed may give other draws only in a new one, and the old ones stay."""

State: TypeAlias = NDArray[np.uint64]
_Words: TypeAlias = tuple[Any, Any, Any, Any]
_A, _B, _C, _COUNTER = range(4, 4 + 4 * WIDTH, WIDTH)
_ONE = np.float64(1).view(np.uint64)


def seed_state(rng: np.random.Generator) -> State:
    """A fresh state. Each fourth word is a counter, which keeps every period above 2^64."""
    state = aligned((8 + 4 * WIDTH,), np.uint64)[4:]  # the lanes start on a cache line
    state[:] = rng.integers(2**64, size=len(state), dtype=np.uint64)
    return state


@inline
def _advance(words: _Words) -> tuple[Any, _Words]:
    a, b, c, counter = words
    word = a + b + counter
    turned = (c << np.uint64(24)) | (c >> np.uint64(40))
    return word, (
        b ^ (b >> np.uint64(11)),
        c + (c << np.uint64(3)),
        turned + word,
        counter + np.uint64(1),
    )


@inline
def next_word(state: State) -> Any:
    """64 random bits."""
    word, words = _advance((state[0], state[1], state[2], state[3]))
    state[0], state[1], state[2], state[3] = words
    return word


@inline
def _lane_words(state: State) -> _Words:
    a, b, c = load(state, _A, WIDTH), load(state, _B, WIDTH), load(state, _C, WIDTH)
    return a, b, c, load(state, _COUNTER, WIDTH)


@inline
def _keep(state: State, words: _Words) -> None:
    store(state, _A, words[0])
    store(state, _B, words[1])
    store(state, _C, words[2])
    store(state, _COUNTER, words[3])


@inline
def next_words(state: State) -> Any:
    """64 random bits in each lane."""
    word, words = _advance(_lane_words(state))
    _keep(state, words)
    return word


@subroutine
def fill_bits(state: State, out: NDArray[np.float32], size: int) -> None:
    """Fill the first ``size`` places, a multiple of 2 `WIDTH`, with the bits of `next_words`."""
    words = _lane_words(state)
    for i in range(0, size, 2 * WIDTH):
        word, words = _advance(words)
        store(out, i, view(word, np.float32))
    _keep(state, words)


@inline
def _to_uniform(word: Any) -> float:
    return (float(np.int64(word >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def _to_uniforms(words: Any) -> Any:
    """The numbers of `_to_uniform`, through the floats from 1 to 2."""
    return view((words >> 12) | _ONE, np.float64) - (1 - 2.0**-53)


@inline
def uniform(state: State) -> float:
    """A uniform number that is never 0 or 1."""
    return _to_uniform(next_word(state))


@inline
def uniforms(state: State) -> Any:
    """One in each lane."""
    return _to_uniforms(next_words(state))


@subroutine
def fill_uniform(state: State, out: Floats) -> None:
    """Fill an array with them."""
    whole = out.size - out.size % WIDTH
    for i in range(0, whole, WIDTH):
        store(out, i, uniforms(state))
    for i in range(whole, out.size):
        out[i] = uniform(state)


@inline
def below(state: State, bound: int) -> int:
    """A uniform whole number from 0 to ``bound`` - 1 < 2^32, by Lemire's (2019) method."""
    size, half = np.uint64(bound), np.uint64(32)
    while True:
        product = (next_word(state) >> half) * size
        low = product & np.uint64(2**32 - 1)
        if low >= size or low >= np.uint64(2**32) % size:
            return np.int64(product >> half)  # type: ignore[return-value]


def _ziggurat_edges(tail: float, layers: int) -> Floats:
    """Half-widths of boxes of equal area under exp(-x²/2), from the base, with its tail, up."""
    height = math.exp(-0.5 * tail**2)
    area = tail * height + math.sqrt(math.pi / 2) * math.erfc(tail / math.sqrt(2))
    edges = [area / height, tail]
    while len(edges) < layers:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_LAYERS = 1024
_TAIL = 4.038849846109504  # the start of the tail for which the boxes close at the top
_EDGES = _ziggurat_edges(_TAIL, _LAYERS)
_HEIGHTS = np.exp(-0.5 * _EDGES**2)


@subroutine
def _normal_from(state: State, word: Any) -> float:
    """The ziggurat of Marsaglia and Tsang (2000). A point and its layer take separate bits."""
    while True:
        layer = np.int64(word) & (_LAYERS - 1)
        x = (2 * _to_uniform(word) - 1) * _EDGES[layer]
        if abs(x) < _EDGES[layer + 1]:
            return x
        while layer == 0:
            excess = -math.log(uniform(state)) / _TAIL
            if -2 * math.log(uniform(state)) > excess * excess:
                return math.copysign(_TAIL + excess, x)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if low + uniform(state) * (high - low) < math.exp(-0.5 * x * x):
            return x
        word = next_word(state)


@inline
def normal(state: State) -> float:
    """A standard normal number."""
    return _normal_from(state, next_word(state))


@subroutine
def fill_normal(state: State, out: Floats) -> None:
    """Fill an array with them. All but 0.4% of the points need only the first comparison."""
    if out.size < WIDTH:
        for i in range(out.size):
            out[i] = normal(state)
        return
    for first in range(0, out.size, WIDTH):
        i = min(first, out.size - WIDTH)  # the last group may replace some draws
        words = next_words(state)
        edge, inner_edge = gather_pairs(_EDGES, words & (_LAYERS - 1))
        x = (2 * _to_uniforms(words) - 1) * edge
        store(out, i, x)
        doubtful = flags(magnitude(x) >= inner_edge)
        while doubtful:
            k, doubtful = first_flag(doubtful), doubtful & (doubtful - 1)
            out[i + k] = _normal_from(state, lane(words, k))


@subroutine
def log_gamma_variate(state: State, shape: float) -> float:
    """The logarithm of a gamma number of scale 1, which cannot underflow at a small shape.

    The method is that of Marsaglia and Tsang (2000), *A simple method for generating gamma
    variables*.
    """
    boost = math.log(uniform(state)) / shape if shape < 1 else 0.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        x = normal(state)
        root = 1 + x / math.sqrt(9 * d)
        if root > 0:
            cube, u = root * root * root, uniform(state)
            squeezed = u < 1 - 0.0331 * (x * x) * (x * x)
            if squeezed or math.log(u) < 0.5 * x * x + d * (1 - cube + math.log(cube)):
                return math.log(d * cube) + boost


@inline
def student_factor(state: State, dof: float) -> float:
    """√(dof / χ²), which turns normal numbers into Student ones."""
    return math.exp(0.5 * (math.log(dof / 2) - log_gamma_variate(state, dof / 2)))
