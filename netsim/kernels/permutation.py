"""Permutation loops. Each column is one permutation, so the sums over edges vectorise."""

import numpy as np

from netsim.kernels.jit import Floats, Integers, kernel, subroutine, vector_kernel
from netsim.kernels.lanes import load, spread, store
from netsim.kernels.random import State, _advance, below

MOST_COLUMNS = 256
"""The widest batch that `shuffle_columns` can fill."""
IN_REGISTERS = 32
"""How many columns' sums go together."""


def seed_lanes(rng: np.random.Generator) -> State:
    """Generators side by side, which step as one vector and give 32 bits for each column."""
    return rng.integers(2**64, size=(4, MOST_COLUMNS // 2), dtype=np.uint64)


@subroutine
def _step_lanes(lanes: State, words: State) -> None:
    a, b, c, d = lanes[0], lanes[1], lanes[2], lanes[3]
    for k in range(len(words)):
        words[k], (a[k], b[k], c[k], d[k]) = _advance((a[k], b[k], c[k], d[k]))


@subroutine
def _pick(bits: Integers, bound: np.uint32, picks: Integers) -> bool:
    """Numbers below ``bound``, as by `below`. False if it would have rejected any of them."""
    size, lowest = np.uint64(bound), np.uint32(2**32 - 1)
    for k in range(len(picks)):
        product = bits[k] * size
        picks[k] = product >> np.uint64(32)
        lowest = min(lowest, np.uint32(product))
    return bool(lowest >= size or lowest >= np.uint64(2**32) % size)


@kernel
def shuffle_columns(values: np.ndarray, shuffled: np.ndarray, lanes: State) -> None:
    """Fill each column with a uniform permutation of ``values`` (Fisher-Yates, inside out)."""
    columns = shuffled.shape[1]
    words, picks = np.empty(lanes.shape[1], np.uint64), np.empty(columns, np.uint32)
    bits = words.view(np.uint32)
    used = len(bits)
    for row in range(len(values)):
        if used + columns > len(bits):
            _step_lanes(lanes, words)
            used = 0
        if not _pick(bits[used:], np.uint32(row + 1), picks):
            for column in range(columns):
                picks[column] = below(lanes[:, 0], row + 1)
        used += columns
        value = values[row]
        for column in range(columns):
            other = picks[column]
            shuffled[row, column] = shuffled[other, column]
            shuffled[other, column] = value


@vector_kernel
def quadratic_forms(rows: Integers, others: Integers, weights: Floats, values: Floats) -> Floats:
    """z'Wz for each column z, given the entries of W."""
    columns = values.shape[1]
    forms, whole = np.zeros(columns), columns - columns % IN_REGISTERS
    for first in range(0, whole, IN_REGISTERS):
        total = spread(0.0, IN_REGISTERS)
        for entry in range(len(weights)):
            row = load(values, rows[entry] * columns + first, IN_REGISTERS)
            other = load(values, others[entry] * columns + first, IN_REGISTERS)
            total += weights[entry] * row * other
        store(forms, first, total)
    for entry in range(len(weights) if whole < columns else 0):
        for column in range(whole, columns):
            product = values[rows[entry], column] * values[others[entry], column]
            forms[column] += weights[entry] * product
    return forms


@vector_kernel
def count_similar(
    indptr: Integers, indices: Integers, categories: Integers, tally: Integers
) -> None:
    """Add to ``tally[v, c]`` the nodes that share their category with v neighbours in column c.

    The type of ``categories`` must be unsigned, and hold the largest degree.
    """
    nodes, columns = categories.shape
    similar = np.zeros(columns, categories.dtype)
    for node in range(nodes):
        for edge in range(indptr[node], indptr[node + 1]):
            other = indices[edge]
            for column in range(columns):
                similar[column] += categories[node, column] == categories[other, column]
        for column in range(columns):
            tally[similar[column], column] += 1
        similar[:] = 0
