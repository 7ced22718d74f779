"""Random draws that compile into the loops that use them.

The bits are those of SFC64, word for word as ``numpy.random.SFC64`` gives them. Its state is an
array of four words, seeded from the user's Generator. Callers check the arguments of each law.
"""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from netsim.kernels.jit import Floats, inline, subroutine

STREAM_VERSION = 1
"""Raised whenever a seed gives other draws, so that no run is resumed with another stream."""

State: TypeAlias = NDArray[np.uint64]
_Words: TypeAlias = tuple[Any, Any, Any, Any]


def seed_state(rng: np.random.Generator) -> State:
    """A fresh state. The fourth word is a counter, which bounds the period from below by 2^64."""
    state = np.ones(4, np.uint64)
    state[:3] = rng.integers(2**64, size=3, dtype=np.uint64)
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
def _load(state: State) -> _Words:
    return state[0], state[1], state[2], state[3]


@inline
def _store(state: State, words: _Words) -> None:
    state[0], state[1], state[2], state[3] = words


@inline
def next_word(state: State) -> Any:
    """64 random bits."""
    word, words = _advance(_load(state))
    _store(state, words)
    return word


@inline
def uniform(state: State) -> float:
    """A uniform number that is never 0 or 1."""
    return (float(np.int64(next_word(state) >> np.uint64(12))) + 0.5) * 2.0**-52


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


_TAIL = 3.6541528853610088  # the start of the tail for which 256 boxes close at the top
_EDGES = _ziggurat_edges(_TAIL, 256)
_HEIGHTS = np.exp(-0.5 * _EDGES**2)
_SPACINGS = _EDGES * 2.0**-52


@inline
def _in_box(word: Any) -> tuple[float, Any]:
    """A point and its layer, from separate bits."""
    layer = word & np.uint64(255)
    return float(np.int64(word) >> 11) * _SPACINGS[layer], layer


@subroutine
def _finish_normal(state: State, x: float, layer: Any) -> float:
    """Accept a point under the curve, or try again: the ziggurat of Marsaglia and Tsang (2000)."""
    while abs(x) >= _EDGES[layer + np.uint64(1)]:
        if layer == 0:
            while True:
                excess = -math.log(uniform(state)) / _TAIL
                if -2 * math.log(uniform(state)) > excess * excess:
                    return math.copysign(_TAIL + excess, x)
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + np.uint64(1)]
        if low + uniform(state) * (high - low) < math.exp(-0.5 * x * x):
            break
        x, layer = _in_box(next_word(state))
    return x


@inline
def normal(state: State) -> float:
    """A standard normal number."""
    x, layer = _in_box(next_word(state))
    return _finish_normal(state, x, layer)


@subroutine
def fill_normal(state: State, out: Floats) -> None:
    """The draws of `normal`, faster because the state stays in registers."""
    words = _load(state)
    for i in range(out.size):
        word, words = _advance(words)
        x, layer = _in_box(word)
        if abs(x) >= _EDGES[layer + np.uint64(1)]:
            _store(state, words)
            x = _finish_normal(state, x, layer)
            words = _load(state)
        out[i] = x
    _store(state, words)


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
