"""A predictor k that feeds back on itself, filtered with its derivatives D (term, time, node).

Each row of ``terms`` is a term's place, its lag, whether it averages over neighbours, and whether
it reads k rather than the data g. Where g is missing k stands in. The graphs' weights lie one
below the other in compressed rows, and ``graph`` says which is in force at each time.
"""

import numpy as np

from netsim.kernels.jit import Floats, Integers, inline, kernel


@inline
def _mix(starts: Integers, members: Integers, weights: Floats, values: Floats, out: Floats) -> None:
    for i in range(out.size):
        total = 0.0
        for edge in range(starts[i], starts[i + 1]):
            total += weights[edge] * values[members[edge]]
        out[i] = total


@kernel
def filter_forward(
    starts: Integers, members: Integers, weights: Floats, graph: Integers, terms: Integers,
    coefficients: Floats, data: Floats, first: int, k: Floats, slopes: Floats,
) -> None:  # fmt: skip
    """Add the lags to ``k`` and ``slopes`` from ``first`` on, which hold the other terms' part."""
    times, nodes = data.shape
    source, mixed = np.empty(nodes), np.empty(nodes)
    for t in range(first, times):
        rows = starts[graph[t] * nodes :]
        for row in range(len(terms)):
            place, lag, averaged, fed = terms[row, 0], terms[row, 1], terms[row, 2], terms[row, 3]
            past, scale, moving = data[t - lag], coefficients[place], fed > 0
            for i in range(nodes):
                source[i] = k[t - lag, i] if fed or past[i] != past[i] else past[i]
                moving |= past[i] != past[i]
            for a in range(-1, len(slopes) if moving else 0):
                for i in range(nodes if a >= 0 else 0):
                    source[i] = slopes[a, t - lag, i] if fed or past[i] != past[i] else 0.0
                if averaged:
                    _mix(rows, members, weights, source, mixed)
                values, target = mixed if averaged else source, k[t] if a < 0 else slopes[a, t]
                for i in range(nodes):
                    target[i] += scale[i] * values[i]
                for i in range(nodes if a < 0 else 0):
                    slopes[place, t, i] += values[i]


@kernel
def bend_backward(
    starts: Integers, members: Integers, weights: Floats, graph: Integers, terms: Integers,
    coefficients: Floats, data: Floats, first: int, pull: Floats, slopes: Floats, products: Floats,
) -> None:  # fmt: skip
    """Take Σ e ∂²k from the lower triangle of ``products``, where ``pull`` begins as e.

    Going back in time, ``pull`` gathers what each k does to all later rows, so that no second
    derivative need be stored.
    """
    times, nodes = data.shape
    felt = np.empty(nodes)
    for t in range(times - 1, first - 1, -1):
        rows = starts[graph[t] * nodes :]
        for row in range(len(terms)):
            place, lag, averaged, fed = terms[row, 0], terms[row, 1], terms[row, 2], terms[row, 3]
            past, moving = data[t - lag], fed > 0
            for i in range(nodes):
                felt[i] = 0.0 if averaged else pull[t, i]
                moving |= past[i] != past[i]
            for i in range(nodes if averaged and moving else 0):
                for edge in range(rows[i], rows[i + 1]):
                    felt[members[edge]] += weights[edge] * pull[t, i]
            for i in range(nodes if moving else 0):
                felt[i] = felt[i] if fed or past[i] != past[i] else 0.0
                pull[t - lag, i] += coefficients[place, i] * felt[i]
            for a in range(len(slopes) if moving else 0):
                sums, twice = products[max(a, place), min(a, place)], 2.0 if a == place else 1.0
                for i in range(nodes):
                    sums[i] -= twice * felt[i] * slopes[a, t - lag, i]
