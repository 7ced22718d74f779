"""`netsim.power` with its defaults, on ten years of weekly counts near 40 at 20 nodes."""

import time
import warnings

import numpy as np
from threadpoolctl import threadpool_limits
from timing import on_one_core, report

import netsim as ns

GRAPH = ns.graphs.sbm(20, blocks=2, rng=1)
MODEL = ns.PNAR(intercept=20, network=0.3, ar=0.2, copula=ns.GaussianCopula(0.3))
rng = np.random.default_rng(1)


def yardstick() -> float:
    return on_one_core(lambda: rng.standard_normal(3 * 200 * 600), budget=0.5)[0]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ns.ModelWarning)  # a true null fails a check now and then
    for dispersion in (0, 0.1):
        series = MODEL.replace(dispersion=dispersion).simulate(GRAPH, 520, rng=1)
        ns.power(series, GRAPH, replications=10, target=None, rng=1, workers=1, progress=False)
        before, start = yardstick(), time.process_time()
        with threadpool_limits(1):
            result = ns.power(series, GRAPH, rng=1, workers=1, progress=False)
        taken = time.process_time() - start
        ratio, detail = 2 * taken / (before + yardstick()), f"{taken:.0f} s, {result.model.copula}"
        report(f"power, dispersion {dispersion}", ratio, "yardsticks", at_most=6000, detail=detail)
