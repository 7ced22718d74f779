"""What fits cost: in yardsticks, in linear fits, by the number of nodes, and on two threads.

A yardstick is the time that NumPy takes to draw 3 × nodes × (steps + burn-in) standard normals.
"""

import sys
from functools import partial

import numpy as np
from timing import report, side_by_side

import netsim as ns

MODEL = ns.PNAR(
    intercept=1.0, network=0.3, ar=0.2, copula=ns.GaussianCopula(0.5, structure="toeplitz")
)
FORMS = {
    "smooth": ns.SmoothTransition(alpha=0.5, gamma=0.2),
    "threshold": ns.Threshold(alpha=[0.5, 0.2, 0.1], gamma=2.0),
}
GRAPH = ns.graphs.sbm(200, rng=1)


def linear() -> None:
    y = MODEL.simulate(GRAPH, 300, rng=1)
    gappy = y.where(np.random.default_rng(1).random(y.shape) > 0.1)
    yardstick, fit, intervals, filled = side_by_side(
        partial(np.random.default_rng(1).standard_normal, 3 * 200 * 600),
        lambda: ns.PNAR.fit(y, GRAPH),
        lambda: ns.PNAR.fit(y, GRAPH).conf_int(),
        lambda: ns.PNAR.fit(gappy, GRAPH),
    )
    report("a linear fit, 200 × 300", fit / yardstick, "yardsticks", detail=f"{1e3 * fit:.2f} ms")
    report("  with its intervals", intervals / fit, "linear fits")
    report("  with a tenth of the cells filled", filled / fit, "linear fits")


def nonlinear() -> None:
    flu = ns.datasets.flu()
    for name, form in FORMS.items():
        for data, (y, graph) in {
            "linear counts": (MODEL.simulate(GRAPH, 300, rng=1), GRAPH),
            "counts of that form": (
                MODEL.replace(nonlinear=form).simulate(GRAPH, 300, rng=1),
                GRAPH,
            ),
            "influenza": (flu.series, flu.graph),
        }.items():
            fit = partial(ns.PNAR.fit, y, graph)
            plain, curved = side_by_side(fit, partial(fit, nonlinear=name), budget=0.5)
            report(f"a {name} fit of {data}", curved / plain, "linear fits")


def by_node() -> None:
    """Some nodes' intercepts are on their bound."""
    fits = []
    for nodes in (10_000, 100_000):
        graph = ns.graphs.erdos_renyi(nodes, p=5 / nodes, rng=1)
        y = ns.PNAR(intercept=0.3, network=0.4, ar=0.3).simulate(graph, 50, burn_in=30, rng=1)
        fits.append(partial(ns.PNAR.fit, y, graph, per_node="intercept"))
    fewer, more = side_by_side(*fits, least=1)
    report(
        "an intercept for each of 100,000 nodes",
        more / fewer,
        "times 10,000",
        detail=f"{more:.1f} s",
    )


def threads() -> None:
    graph = ns.graphs.erdos_renyi(100_000, p=1e-4, rng=1)
    fit = partial(
        ns.PNAR.fit, MODEL.replace(copula=None).simulate(graph, 128, burn_in=10, rng=1), graph
    )
    one, two = side_by_side(fit, partial(fit, threads=2))
    report("a fit of 100,000 × 128 on two threads", one / two, "times one", detail=f"{one:.2f} s")


if __name__ == "__main__":
    for name in sys.argv[1:] or ("linear", "nonlinear", "by_node", "threads"):
        globals()[name]()
