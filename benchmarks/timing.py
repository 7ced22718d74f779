"""Timing, memory and printing, shared by the benchmarks."""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

ROOT = Path(__file__).resolve().parents[1]
DATA = Path(os.environ.get("NETSIM_SHARED", ROOT.parent / "shared")) / "data"
ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


def seconds(work: Callable[[], object], *, budget: float = 1.0, least: int = 3) -> float:
    """The median time of `work` on one thread, over about `budget` seconds after a warm-up."""
    return side_by_side(work, budget=budget, least=least)[0]


def side_by_side(
    *works: Callable[[], object],
    budget: float = 2.0,
    least: int = 3,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """As `seconds`, with the works taking turns, so that a slow spell falls on all of them."""
    times: list[list[float]] = [[] for _ in works]
    with threadpool_limits(1):
        for work in works:
            work()
        while len(times[0]) < least or sum(map(sum, times)) < budget:
            for work, taken in zip(works, times, strict=True):
                start = clock()
                work()
                taken.append(clock() - start)
    return [statistics.median(taken) for taken in times]


def on_one_core(*works: Callable[[], object], budget: float = 2.0, least: int = 3) -> list[float]:
    """As `side_by_side` in CPU time, which other programs disturb less."""
    return side_by_side(*works, budget=budget, least=least, clock=time.process_time)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def run_r(package: str, program: str) -> list[float] | None:
    """The numbers that an R program prints, or None where R or the package is absent."""
    if shutil.which("Rscript") is None:
        return None
    load = f"suppressMessages(library({package}))"
    if subprocess.run(["Rscript", "-e", load], capture_output=True).returncode:
        return None
    done = subprocess.run(
        ["Rscript", "-"], input=f"{load}\n{program}", env=ONE_THREAD, text=True,
        stdout=subprocess.PIPE, check=True,
    )  # fmt: skip
    return [float(word) for word in done.stdout.split()]


def report(
    work: str,
    ratio: float,
    unit: str,
    *,
    at_least: float | None = None,
    at_most: float | None = None,
    detail: str = "",
) -> None:
    """Print one measured ratio beside its target."""
    target = ""
    if at_least is not None:
        target = f"target ≥ {at_least:,g}: {'met' if ratio >= at_least else 'MISSED'}"
    if at_most is not None:
        target = f"target ≤ {at_most:,g}: {'met' if ratio <= at_most else 'MISSED'}"
    figure = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    print(f"{work:<52} {figure:>7} {unit:<18} {target:<24} {detail}", flush=True)
