"""What the study engine costs: in time on one core, in scaling to two, and in memory.

    python benchmarks/engine.py [--small] [overhead] [scaling] [memory]

The full size takes about ten minutes and needs two idle cores. Every run writes to a folder, and
its time includes checking the study, starting workers, checkpoints and results.nc.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits
from timing import peak_megabytes, report, seconds

import netsim as ns
from netsim.models.simulation import sampler

GRAPH = ns.graphs.sbm(200, blocks=2, rng=1)
MODEL = ns.PNAR(
    intercept=1, network=0.3, ar=0.2, copula=ns.GaussianCopula(0.5, structure="toeplitz")
)
STEPS = 300


def bare_loop(replications: int) -> list[float]:
    """The replicates of `drift_study` on bare arrays, with one generator and no bookkeeping."""
    draw, rng = sampler(MODEL, GRAPH, steps=STEPS), np.random.default_rng(1)
    with threadpool_limits(1):
        fits = (ns.PNAR.fit(draw(rng), GRAPH) for _ in range(replications))
        return [ns.linearity_test(fit, "drift", check=False).pvalue for fit in fits]


def drift_study(replications: int, workers: int) -> None:
    analyses = {"drift": ns.analyses.Linearity("drift")}
    study = ns.Study(
        graph=GRAPH, model=MODEL, steps=STEPS, replications=replications, analyses=analyses
    )
    with tempfile.TemporaryDirectory() as folder:
        results = study.run(folder, workers=workers, progress=False)
    assert (results.drift_status == 1).all()


def timed(work: Callable[..., object], *arguments: int) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def replications_in(duration: float) -> int:
    """How many replicates take this long on one core. It also warms everything up."""
    drift_study(2, 1)
    return max(round(duration * 10 / seconds(lambda: bare_loop(10))), 10)


def overhead(small: bool) -> None:
    count = replications_in(2 if small else 60)
    before, engine = timed(bare_loop, count), timed(drift_study, count, 1)
    bare = (before + timed(bare_loop, count)) / 2  # on both sides, against drift in the machine
    each = f"{1e3 * (engine - bare) / count:+.3f} ms a replicate"
    detail = f"{count:,} replicates: {engine:.1f} s against {bare:.1f} s, {each}"
    report("A study on one core", engine / bare, "× a bare loop", at_most=1.1, detail=detail)


def scaling(small: bool) -> None:
    count = replications_in(2 if small else 120)
    one, two = timed(drift_study, count, 1), timed(drift_study, count, 2)
    detail = f"{count:,} replicates: {two:.1f} s against {one:.1f} s"
    report("Two workers, their start included", one / two, "× one", at_least=1.8, detail=detail)


def memory(small: bool) -> None:
    cells, replications = (20, 500) if small else (1000, 10_000)
    study = ns.Study(
        graph=ns.graphs.erdos_renyi(5, rng=1),
        model=lambda graph, rng, shift: rng.random(5) + shift,
        analyses={"first": lambda data: data[0]},
        sweep={"model.shift": range(cells)},
        replications=replications,
    )
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        results = study.run(folder, workers=2, progress=False)
    peak, size, took = peak_megabytes(), results.nbytes / 1e6, time.perf_counter() - start
    assert (results.first_status == 1).all()
    work = f"The driver's peak for {cells:,} cells by {replications:,}"
    detail = f"the result has {size:,.0f} MB, and took {took:.0f} s"
    report(work, peak, "MB", at_most=round(2 * size + 500), detail=detail)


BENCHMARKS = {"overhead": overhead, "scaling": scaling, "memory": memory}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", help=f"of {', '.join(BENCHMARKS)}; by default all")
    parser.add_argument("--small", action="store_true", help="only check that they run")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()!r}")
    if len(options.names) == 1:
        BENCHMARKS[options.names[0]](options.small)
    else:
        for name in options.names or BENCHMARKS:  # a process each, so that peaks are its own
            subprocess.run(
                [sys.executable, __file__, name, *["--small"] * options.small], check=True
            )
