"""How time and memory grow with the nodes, steps, draws and grid points.

An argument gives the most nodes, by default a million. Ten million need 16 GB.
"""

import itertools
import subprocess
import sys
import time
import tracemalloc

from timing import ONE_THREAD, peak_megabytes, report, side_by_side

import netsim as ns

MODEL = ns.PNAR(
    intercept=1.0, network=0.3, ar=0.2, copula=ns.GaussianCopula(0.5, structure="toeplitz")
)


def whole_path(nodes: int) -> list[float]:
    """CPU seconds for a graph of mean degree 10, 100 steps after the burn-in, a fit and Davies."""
    marks = [time.process_time()]
    graph = ns.graphs.erdos_renyi(nodes, p=10 / nodes, rng=1)
    marks.append(time.process_time())
    y = MODEL.simulate(graph, 100, rng=2)
    marks.append(time.process_time())
    fit = ns.PNAR.fit(y, graph)
    marks.append(time.process_time())
    ns.linearity_test(fit, "smooth", method="davies")
    marks.append(time.process_time())
    return [end - start for start, end in itertools.pairwise(marks)]


def nodes(most: int) -> None:
    found = []
    for size in (most // 10, most):  # each in its own process, for its own peak of memory
        command = [sys.executable, __file__, "--only", str(size)]
        found.append(
            [float(word) for word in subprocess.check_output(command, env=ONE_THREAD).split()]
        )
    (*small, _), (*large, peak) = found
    steps = zip(("graph", "simulate", "fit", "Davies"), small, large, strict=True)
    detail = ", ".join(f"{name} {a:.2f} → {b:.1f} s" for name, a, b in steps)
    work, ratio = f"{most:,} nodes", sum(large) / sum(small)
    report(work, ratio, f"times {most // 10:,}", at_most=13, detail=detail)
    report(work, peak / 1000, "GB", at_most=16)


def tenfold() -> None:
    graph = ns.graphs.sbm(200, blocks=2, rng=1)
    fit = ns.PNAR.fit(MODEL.simulate(graph, 300, rng=1), graph)

    def replicate(steps: int) -> None:
        y = MODEL.simulate(graph, steps, burn_in=0, rng=1)
        ns.linearity_test(ns.PNAR.fit(y, graph), "smooth", method="davies")

    def bootstrap(draws: int) -> None:
        ns.linearity_test(fit, "threshold", draws=draws, rng=1)

    works = {
        "steps, from 1,000": (replicate, 1000),
        "draws, from 4,999": (bootstrap, 4999),
        "grid points, from 100": (
            lambda grid: ns.linearity_test(fit, "smooth", method="davies", grid=grid),
            100,
        ),
    }
    for name, (work, size) in works.items():
        small, large = side_by_side(lambda w=work, s=size: w(s), lambda w=work, s=size: w(10 * s))
        report(f"Ten times the {name}", large / small, "times the time", at_most=12)
    peaks = []
    for draws in (999, 99_999):
        tracemalloc.start()
        bootstrap(draws)
        peaks.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
    detail = f"{peaks[0]:.1f} → {peaks[1]:.1f} MB"
    report("A hundred times the draws", peaks[1] / peaks[0], "times the memory", detail=detail)


if __name__ == "__main__":
    if "--only" in sys.argv:
        whole_path(1000)  # loads the kernels
        print(*whole_path(int(sys.argv[-1])), peak_megabytes())
    else:
        tenfold()
        nodes(int(sys.argv[1]) if sys.argv[1:] else 1_000_000)
