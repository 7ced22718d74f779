"""How the cost of reading a series grows with the file, and the cost of a large random graph.

Run as ``python benchmarks/reading.py [SIDE]``. The usual file has SIDE = 1,000 nodes and steps.
"""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import report, seconds

import netsim as ns


def cost(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and the most megabytes allocated at once."""
    taken = seconds(work)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return taken, peak / 1e6


def reading(steps: int, nodes: int, counts: bool) -> tuple[float, float]:
    rng = np.random.default_rng(1)
    values = rng.poisson(20, (steps, nodes)) if counts else rng.normal(size=(steps, nodes)).round(4)
    frame = pd.DataFrame(values, pd.RangeIndex(steps, name="time")).add_prefix("n")
    with tempfile.TemporaryDirectory() as folder:
        frame.to_csv(path := Path(folder, "series.csv"))
        np.testing.assert_array_equal(ns.read_series(path), values)
        return cost(partial(ns.read_series, path))


def growth(side: int, counts: bool) -> None:
    time, memory = reading(side, side, counts)
    for axis, shape in {"steps": (10 * side, side), "nodes": (side, 10 * side)}.items():
        more_time, more_memory = reading(*shape, counts)
        work = f"Reading {'counts' if counts else 'decimals'}, 10 times the {axis}"
        times, sizes = f"{time:.2f} s to {more_time:.2f} s", f"{memory:.0f} to {more_memory:.0f} MB"
        report(work, more_time / time, "times the time", at_most=12, detail=times)
        report(work, more_memory / memory, "times the memory", at_most=12, detail=sizes)


def drawing(nodes: int) -> None:
    time, memory = cost(lambda: ns.graphs.erdos_renyi(nodes, p=10 / (nodes - 1), rng=1))
    report(f"Drawing {nodes:,} nodes of mean degree 10", time, "s", detail=f"{memory:.0f} MB")


if __name__ == "__main__":
    side = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000
    growth(side, counts=True)
    growth(side, counts=False)
    drawing(side * side)
