"""The main path beside R's PNAR, and beside a yardstick that needs no R.

The yardstick is the time that NumPy takes to draw one standard normal per waiting time of a
replicate. Where R's PNAR is absent, its time is taken as the recorded number of yardsticks.
"""

import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import on_one_core, report, run_r

import netsim as ns

MODEL = ns.PNAR(
    intercept=1.0, network=0.3, ar=0.2, copula=ns.GaussianCopula(0.5, structure="toeplitz")
)
BURN_IN, DRAWS, R_DRAWS, IN_STUDY = 300, 499, 10, 100
# PNAR 1.7 on R 4.2 with one OpenBLAS thread, in SBM yardsticks (ER: in its own).
RECORDED = {"SBM": 384, "ER": 457, "davies": 718, "smooth": 17_000, "threshold": 15_350}
rng = np.random.default_rng(1)

R_SETUP = """
W <- as.matrix(read.table("{weights}")); N <- nrow(W)
clock <- function(work) sum(system.time(work)[1:2])
"""
R_REPLICATE = """
replicate_once <- function() {{
  y <<- poisson.MODpq(c(1, 0.3, 0.2), W, 1, TT = {total}, N = N, copula = "gaussian",
                      corrtype = "toeplitz", rho = 0.5)$y[-(1:{burn_in}), ]
  b <<- lin_estimnarpq(y, W, 1)$coefs[, 1]
  score_test_nonlinpq_h0(b, y, W, 1, 1)
}}
cat(median(sapply(1:3, function(i) clock(replicate_once()))), "")
if ({davies}) cat(median(sapply(1:3, function(i) clock(score_test_stnarpq_DV(b, y, W, 1, 1)))))
"""
R_BOOTSTRAPS = """
y <- as.matrix(read.table("{series}"))
b <- lin_estimnarpq(y, W, 1)$coefs[, 1]
cat(clock(score_test_stnarpq_j(37, b, y, W, 1, 1, J = {draws}, ncores = 1)), "")
cat(clock(score_test_tnarpq_j(55, b, y, W, 1, 1, J = {draws}, ncores = 1)))
"""


def in_r(
    program: str, graph: ns.Graph, series: object = (), **values: object
) -> list[float] | None:
    adjacency = graph.adjacency.toarray()
    with tempfile.TemporaryDirectory() as folder:
        files = {name: Path(folder, name).as_posix() for name in ("weights", "series")}
        np.savetxt(files["weights"], adjacency / np.maximum(adjacency.sum(axis=1), 1)[:, None])
        np.savetxt(files["series"], np.asarray(series))
        return run_r("PNAR", (R_SETUP + program).format(**files, **values))


def against_r(
    work: str, ours: float, theirs: float | None, recorded: float, target: int | None
) -> None:
    unit, theirs = ("times R", theirs) if theirs else ("times R, recorded", recorded)
    report(
        work, theirs / ours, unit, at_least=target, detail=f"{1e3 * ours:.2f} ms, R {theirs:.2f} s"
    )


def replicate(name: str, graph: ns.Graph, steps: int, public_target: int | None) -> float:
    """Report one row of Table S-1, and return its yardstick."""
    y = MODEL.simulate(graph, steps, rng=1)
    fit, waits = (
        ns.PNAR.fit(y, graph),
        round((float(y.mean()) + 1) * (steps + BURN_IN) * y.shape[1]),
    )

    def whole(check: bool) -> None:
        drawn = MODEL.simulate(graph, steps, rng=rng)
        ns.linearity_test(ns.PNAR.fit(drawn, graph), "drift", check=check)

    def study(replications: int) -> Callable[[], object]:
        analyses = {"drift": ns.analyses.Linearity("drift")}
        settings = {"graph": graph, "model": MODEL, "steps": steps, "analyses": analyses}
        return lambda: ns.Study(**settings, replications=replications).run(
            workers=1, progress=False
        )

    yardstick, ours, unchecked, simulation, fitting, drift, davies = on_one_core(
        lambda: rng.standard_normal(waits),
        lambda: whole(check=True),
        lambda: whole(check=False),
        lambda: MODEL.simulate(graph, steps, rng=rng),
        lambda: ns.PNAR.fit(y, graph),
        lambda: ns.linearity_test(fit, "drift"),
        lambda: ns.linearity_test(fit, "smooth", method="davies", check=False),
        budget=2,
    )
    again, few, many = on_one_core(
        lambda: rng.standard_normal(waits), study(10), study(10 + IN_STUDY), least=3
    )
    in_study = (many - few) / IN_STUDY * yardstick / again
    parts = f"simulate {simulation / yardstick:.2f}, fit {fitting / yardstick:.2f}, "
    parts += f"test {drift / yardstick:.2f}; a yardstick is {1e3 * yardstick:.2f} ms"
    report(f"{name} replicate", ours / yardstick, "yardsticks", detail=parts)
    report(f"{name} replicate in a study", in_study / yardstick, "yardsticks")
    sbm = name == "SBM"
    theirs = in_r(R_REPLICATE, graph, total=steps + BURN_IN, burn_in=BURN_IN, davies=int(sbm))
    in_r_too = theirs and theirs[0], RECORDED[name] * yardstick
    against_r(f"{name} replicate", ours, *in_r_too, public_target)
    against_r(f"{name} replicate, check=False", unchecked, *in_r_too, None)
    against_r(f"{name} replicate in a study", in_study, *in_r_too, 700)
    if sbm:
        recorded = RECORDED["davies"] * yardstick
        against_r("Davies' bound on 100 points", davies, theirs and theirs[1], recorded, 3000)
    return yardstick


def bootstraps(yardstick: float) -> None:
    flu = ns.datasets.flu()
    fit = ns.PNAR.fit(flu.series, flu.graph)
    theirs = in_r(R_BOOTSTRAPS, fit.graph, fit.series, draws=R_DRAWS)
    for place, form in enumerate(("smooth", "threshold")):
        (ours,) = on_one_core(
            lambda form=form: ns.linearity_test(
                fit, form, method="bootstrap", draws=DRAWS, check=False, rng=rng
            )
        )
        scaled = theirs and theirs[place] * DRAWS / R_DRAWS
        against_r(f"Bootstrap on flu, {form}", ours, scaled, RECORDED[form] * yardstick, 20_000)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ns.ModelWarning)  # a true null fails a check now and then
    sbm_yardstick = replicate("SBM", ns.graphs.sbm(200, blocks=2, rng=1), 300, 500)
    replicate("ER", ns.graphs.erdos_renyi(500, rng=1), 400, None)
    bootstraps(sbm_yardstick)
