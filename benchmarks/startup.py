"""Start-up and first compilation, beside `python -c "import numpy"`."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

from timing import ONE_THREAD, ROOT, report, side_by_side

FLU = ROOT / "netsim" / "io" / "data" / "flu"


def python(*arguments: object, **environment: str) -> Callable[[], object]:
    command = [sys.executable, *map(str, arguments)]
    return lambda: subprocess.run(
        command, env=ONE_THREAD | environment, check=True, capture_output=True
    )


def first_compilation() -> float:
    """One replicate of the README's study with an empty cache, less the same with it full."""
    taken = []
    with tempfile.TemporaryDirectory() as folder:
        for out in ("cold", "warm"):
            study, start = ROOT / "studies" / "size_and_power.toml", time.perf_counter()
            arguments = ("run", study, "--out", f"{folder}/{out}", "--replications", 1)
            python("-m", "netsim", *arguments, "--workers", 1, NUMBA_CACHE_DIR=f"{folder}/cache")()
            taken.append(time.perf_counter() - start)
    return taken[0] - taken[1]


if __name__ == "__main__":
    numpy, usage, fit = side_by_side(
        python("-c", "import numpy"),
        python("-m", "netsim", "--help"),
        python("-m", "netsim", "fit", FLU / "series.csv", FLU / "edges.csv"),
        least=9,
    )
    for work, taken, target in [
        ("netsim --help", usage, 2),
        ("netsim fit on flu, cache warm", fit, 15),
        ("First compilation of the README's study", first_compilation(), 70),
    ]:
        report(work, taken / numpy, "times import numpy", at_most=target, detail=f"{taken:.2f} s")
