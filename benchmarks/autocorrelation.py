"""The Ljung-Box test on a million nodes, and Moran's permutation test against esda.

Run as ``python benchmarks/autocorrelation.py [NODES]``.
"""

import sys
import time

import numpy as np
from timing import peak_megabytes, report, side_by_side

import netsim as ns

MEAN_DEGREE = 6
DRAWS = 999


def ljung_box(nodes: int) -> None:
    """The memory is that of the whole process, with the drawing of the graph."""
    rng = np.random.default_rng(1)
    ns.ljung_box(rng.normal(size=50), ns.graphs.erdos_renyi(50, rng=rng), 1)  # loads the kernels
    graph = ns.graphs.erdos_renyi(nodes, p=MEAN_DEGREE / (nodes - 1), rng=rng)
    values = rng.normal(size=nodes)
    start = time.perf_counter()
    test = ns.ljung_box(values, graph, 4)
    taken = time.perf_counter() - start
    report(
        f"Q(4) on {nodes:,} nodes of mean degree {MEAN_DEGREE}",
        peak_megabytes(),
        "MB at the peak",
        at_most=2000,
        detail=f"{taken:.1f} s for {test.terms['pairs'].sum():,} pairs",
    )


def moran(name: str, graph: ns.Graph) -> None:
    """Each library is given its own form of the graph beforehand."""
    import esda
    from libpysal.weights import WSP

    values = np.random.default_rng(1).normal(size=graph.n_nodes)
    weights = WSP(graph.adjacency).to_W(silence_warnings=True)

    def ours() -> float:
        return ns.moran_test(values, graph, method="permutation", draws=DRAWS, rng=1).statistic

    def theirs() -> float:
        return esda.Moran(values, weights, transformation="O", permutations=DRAWS).I

    np.testing.assert_allclose(ours(), theirs())
    fast, slow = side_by_side(ours, theirs)
    report(
        f"Moran, {DRAWS} permutations, {name}",
        slow / fast,
        "times esda",
        at_least=10,
        detail=f"{1e3 * fast:.2f} ms against {1e3 * slow:.1f} ms",
    )


if __name__ == "__main__":
    ljung_box(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
    moran("flu's 140 districts", ns.datasets.flu().graph)
    for size in (1_000, 10_000):
        moran(
            f"map of {size:,} nodes", ns.graphs.delaunay(np.random.default_rng(1).random((size, 2)))
        )
