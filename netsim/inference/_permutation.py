"""The law of a statistic when the values are dealt to the nodes at random."""

from collections.abc import Callable
from typing import Any, get_args

import numpy as np

from netsim import _checks, limits
from netsim._types import Tail
from netsim.inference.result import monte_carlo_pvalue
from netsim.kernels.lanes import aligned
from netsim.kernels.permutation import IN_REGISTERS, MOST_COLUMNS, seed_lanes, shuffle_columns

ALTERNATIVES = get_args(Tail)

# A batch should stay in the cache, yet be wide enough to vectorise while memory allows.
_CACHED_BYTES = 2**18
_MOST_BYTES = 2**25


def permuted(
    values: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray], draws: int, rng: _checks.Seed
) -> np.ndarray:
    """A statistic of random permutations of ``values``, with the draws on the first axis.

    ``statistic`` gets a permutation in each column, and returns a row or a number for each.
    """
    draws = _checks.integer("draws", draws, 1, limits.DRAWS)
    lanes = seed_lanes(_checks.generator(rng))
    width = IN_REGISTERS * max(_CACHED_BYTES // (values.nbytes * IN_REGISTERS), 1)
    width = min(width, max(_MOST_BYTES // values.nbytes, 1), MOST_COLUMNS, draws)
    batch = aligned((len(values), width), values.dtype)
    results = []
    for _ in range(0, draws, width):
        shuffle_columns(values, batch, lanes)
        results.append(statistic(batch))
    return np.concatenate(results)[:draws]


def tail_pvalue(observed: Any, simulated: np.ndarray, alternative: str = "two-sided") -> Any:
    """A Monte Carlo p-value for one tail, or twice the smaller of the two."""
    return pick_tail(
        monte_carlo_pvalue(observed, simulated),
        monte_carlo_pvalue(-observed, -simulated),
        alternative,
    )


def pick_tail(greater: Any, less: Any, alternative: str) -> Any:
    """The p-value for an alternative, from those of the two tails."""
    if alternative == "two-sided":
        return np.minimum(2 * np.minimum(greater, less), 1)
    return greater if alternative == "greater" else less


def pair_covariance(n: Any, kurtosis: Any, same: Any, overlap: Any, product: Any) -> Any:
    """The covariance over all n! permutations of two sums Σ v_ij z_i z_j / Σ z², for centred z.

    With weights v and w on unordered pairs, ``same`` is Σ v_ij w_ij, ``overlap`` is
    Σ_i (Σ_j v_ij)(Σ_j w_ij), and ``product`` is (Σ v_ij)(Σ w_ij).
    """
    n = n * 1.0  # its fifth power overflows an integer
    scale = n * n * (n - 1)
    one_pair = (n - kurtosis) / scale
    shared_node = (2 * kurtosis - n) / (scale * (n - 2))
    disjoint = 3 * (n - 2 * kurtosis) / (scale * (n - 2) * (n - 3))
    return (
        (one_pair - 2 * shared_node + disjoint) * same
        + (shared_node - disjoint) * overlap
        + (disjoint - 1 / (scale * (n - 1))) * product
    )
