"""Similarity tests: do neighbours fall in the same category more or less often than by chance?

Let m_i count the neighbours of i in i's category, and f_v be the share of nodes with m_i = v.
The expected similarity is the mean of m_i, and the similarity entropy is -Σ f_v ln f_v.

Source: Farber, Ruiz Marín and Páez (2015), Geographical Analysis 47, as Chan, Han, Kennedy and
Yam (2022) use them. The latter give no formula for the entropy; this one matches their tables.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.special import entr

from netsim import _checks
from netsim._types import GraphLike, Numbers, Tail
from netsim.errors import InputError
from netsim.graphs.graph import Graph, derived, shared_adjacency
from netsim.inference._permutation import ALTERNATIVES, permuted, tail_pvalue
from netsim.inference._sample import Tested, as_subject
from netsim.inference.result import TestResult
from netsim.kernels.permutation import count_similar
from netsim.labelled.series import as_numbers

STATISTICS = {"similarity": "expected similarity", "entropy": "similarity entropy"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class FarberResult(TestResult):
    """The outcome of `farber_test`.

    Attributes
    ----------
    name : str
        The statistic, in words.
    cuts : tuple of float
        Where the categories meet.
    expected, variance : float
        The statistic's mean and variance over the permutations that were drawn.
    """

    name: str
    cuts: tuple[float, ...]
    expected: float
    variance: float

    def _headline(self) -> str:
        return f"{self.name} = {self.statistic:.6g} ({self.expected:.4g} by chance)"


def farber_test(
    values: Tested,
    graph: GraphLike,
    *,
    statistic: Literal["similarity", "entropy"] = "similarity",
    cuts: Numbers | None = None,
    alternative: Tail = "two-sided",
    draws: int = 999,
    rng: _checks.Seed = None,
) -> FarberResult:
    """Test by permutation whether neighbours share a category as often as chance would have it.

    Parameters
    ----------
    values : Series or array
        A number for each node.
    graph : Graph
        A node's neighbours are those that it listens to. Weights play no part.
    statistic : {"similarity", "entropy"}
        The mean number of neighbours in a node's own category, or the entropy of that number.
    cuts : sequence of float, optional
        Where categories meet; a value at a cut goes up. By default the sample's quartiles.
    alternative : {"two-sided", "greater", "less"}
        Two-sided is twice the smaller tail. Ties count in both.
    draws : int
        The number of permutations.
    rng : int or Generator, optional

    Returns
    -------
    FarberResult
    """
    values, graph, fit = as_subject(values, graph)
    if fit is not None or values.ndim != 1:
        raise InputError(
            "the similarity tests take one value for each node: use ljung_box for a series or a fit"
        )
    name = STATISTICS[_checks.choice("statistic", statistic, STATISTICS)]
    _checks.choice("alternative", alternative, ALTERNATIVES)
    cuts = np.quantile(values, [0.25, 0.5, 0.75]) if cuts is None else checked_cuts(cuts)
    indptr, indices, levels = derived(graph, "similarity", lambda: _neighbours(graph))
    narrowest = np.min_scalar_type(max(levels, len(cuts)))  # for the most columns in a vector
    categories = cuts.searchsorted(values, side="right").astype(narrowest)
    if categories.min() == categories.max():
        raise InputError(f"the cuts {cuts.tolist()} put every value in one category")

    def compute(columns: np.ndarray) -> np.ndarray:
        tally = np.zeros((levels, columns.shape[1]), np.int32)
        count_similar(indptr, indices, columns, tally)
        if statistic == "similarity":
            return np.arange(levels) / len(values) @ tally
        return entropies.take(tally).sum(axis=0)

    entropies = entr(np.arange(len(values) + 1) / len(values))
    observed = compute(categories.reshape(-1, 1))[0]
    simulated = permuted(categories, compute, draws, rng)
    return FarberResult(
        statistic=float(observed),
        pvalue=float(tail_pvalue(observed, simulated, alternative)),
        method="permutation",
        null="the categories are spread over the graph at random",
        draws=len(simulated),
        name=name,
        cuts=tuple(cuts.tolist()),
        expected=float(simulated.mean()),
        variance=float(simulated.var()),
    )


def _neighbours(graph: Graph) -> tuple[np.ndarray, np.ndarray, int]:
    """The edges, and how many values m_i can take."""
    edges = shared_adjacency(graph)
    if not edges.nnz:
        raise InputError("the graph has no edges, so no node has a neighbour to resemble")
    return edges.indptr, edges.indices.astype(np.uint32), int(np.diff(edges.indptr).max()) + 1


def checked_cuts(cuts: Any) -> np.ndarray:
    points = as_numbers(cuts, "cuts").astype(float)
    if points.ndim != 1 or np.isnan(points).any() or (points[1:] <= points[:-1]).any():
        raise InputError(f"cuts must be rising numbers, not {cuts!r}")
    return points
