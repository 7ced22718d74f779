"""How the cost of reading a series grows with the file, and the cost of a large random graph.

Run as ``python benchmarks/reading.py [SIDE]``. The usual file has SIDE = 1,000 nodes and steps.
"""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely
from timing import report, seconds, side_by_side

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


def written(layout: str, side: int, more: int, path: Path) -> Callable[[], object]:
    """Save about ``more * side**2`` cells in a layout, and give the call that reads them."""
    days = pd.date_range("1990-01-01", periods=more * side, name="day").strftime("%Y-%m-%d")
    counts = np.random.default_rng(1).poisson(3, (len(days), side // 4))
    wide = pd.DataFrame(counts, days, pd.Index([f"n{k}" for k in range(side // 4)], name="area"))
    size = more * side * side // 8
    ring = np.column_stack([np.arange(size), np.roll(np.arange(size), 1)])
    if layout == "a long table in strata":
        rows = wide.stack().rename("cases").reset_index()
        rows.assign(age=np.where(rows["cases"] > 0, "all", "old")).to_csv(path, index=False)
        return partial(ns.read_series, path, where={"age": "all"}, absent="zero")
    if layout == "totals with dates as columns":
        wide.cumsum().T.reset_index().assign(lat=1).iloc[:, np.r_[-1, : len(days) + 1]].to_csv(path)
        return partial(ns.read_series, path, transpose=True, node="area", cumulative=True)
    if layout == "edges with names and ids":
        lines = (f"n{i},n{j},{i},{j}\n" for i, j in ring)
        path.write_text("name_1,name_2,id_1,id_2\n" + "".join(lines))
    elif layout == "a Census file":
        path.write_text("".join(f"n{i}\t{i}\tn{i}\t{i}\n\t\tn{j}\t{j}\n" for i, j in ring))
    elif layout == "an INLA file":
        path.write_text(f"{size}\n" + "".join(f"{i} 1 {j}\n" for i, j in ring))
    elif layout == "a GWT file":
        path.write_text(f"0 {size} ring id\n" + "".join(f"{i} {j} 1.5\n" for i, j in ring))
    else:
        x, y = np.divmod(np.arange(size // 20), 100)
        squares = shapely.box(x, y, x + 1, y + 1)
        path.write_text(
            geopandas.GeoSeries(shapely.transform(squares, lambda xy: xy / 100)).to_json()
        )
    return partial(ns.read_graph, path, measure="distance")


def layouts(side: int) -> None:
    names = ["a long table in strata", "totals with dates as columns", "edges with names and ids"]
    for layout in (*names, "a Census file", "an INLA file", "a GWT file", "GeoJSON"):
        with tempfile.TemporaryDirectory() as folder:
            reads = [written(layout, side, more, Path(folder, f"{more}.txt")) for more in (1, 10)]
            time, more_time = side_by_side(*reads)
        work, times = f"Reading {layout}, 10 times the size", f"{time:.2f} s to {more_time:.2f} s"
        report(work, more_time / time, "times the time", at_most=12, detail=times)


def drawing(nodes: int) -> None:
    time, memory = cost(lambda: ns.graphs.erdos_renyi(nodes, p=10 / (nodes - 1), rng=1))
    report(f"Drawing {nodes:,} nodes of mean degree 10", time, "s", detail=f"{memory:.0f} MB")


if __name__ == "__main__":
    side = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000
    growth(side, counts=True)
    growth(side, counts=False)
    layouts(side // 4)
    drawing(side * side)
