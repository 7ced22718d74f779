"""Permutation loops. Each column is one permutation, so the sums over edges vectorise."""

import numpy as np

from netsim.kernels.jit import Floats, Integers, kernel, vector_kernel
from netsim.kernels.random import State, below


@kernel
def shuffle_columns(values: np.ndarray, shuffled: np.ndarray, state: State) -> None:
    """Fill each column with a uniform permutation of ``values`` (Fisher-Yates, inside out)."""
    for row in range(len(values)):
        value = values[row]
        for column in range(shuffled.shape[1]):
            other = np.uint64(below(state, row + 1))
            shuffled[row, column] = shuffled[other, column]
            shuffled[other, column] = value


@vector_kernel
def quadratic_forms(rows: Integers, others: Integers, weights: Floats, values: Floats) -> Floats:
    """z'Wz for each column z, given the entries of W."""
    forms = np.zeros(values.shape[1])
    for entry in range(len(weights)):
        row, other, weight = rows[entry], others[entry], weights[entry]
        for column in range(len(forms)):
            forms[column] += weight * values[row, column] * values[other, column]
    return forms


@vector_kernel
def count_similar(
    indptr: Integers, indices: Integers, categories: Integers, tally: Integers
) -> None:
    """Add to ``tally[v, c]`` the nodes that share their category with v neighbours in column c."""
    nodes, columns = categories.shape
    similar = np.zeros(columns, np.uint32)
    for node in range(nodes):
        for other in indices[indptr[node] : indptr[node + 1]]:
            for column in range(columns):
                similar[column] += categories[node, column] == categories[other, column]
        for column in range(columns):
            tally[similar[column], column] += 1
            similar[column] = 0
