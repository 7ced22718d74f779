"""The endemic-epidemic fit beside R's hhh4, and random intercepts on many nodes."""

import numpy as np
from timing import peak_megabytes, report, run_r, seconds, side_by_side

import netsim as ns

FLU = ns.datasets.flu()
FOLDER = ns.__path__[0] + "/io/data/flu"
ENDEMIC = ns.Rate(season=1, trend=True, offset="population")
SHARED = {"season": 1, "period": 52, "neighbours": "share", "cov": "classical"}
# The options, R's endemic and neighbour intercepts, and its time in yardsticks where it is absent.
CASES = {
    "seasonal rates": ({"endemic": ENDEMIC}, "1", 560),
    "random intercepts in two parts": (
        {
            "endemic": ENDEMIC.replace(intercept="random"),
            "network": ns.Rate(season=1, intercept="random"),
        },
        "-1 + ri()",
        3700,
    ),
}
PROGRAM = """
y <- as.matrix(read.csv("{folder}/series.csv", check.names = FALSE)[, -1])
edges <- as.matrix(read.csv("{folder}/edges.csv", colClasses = "character"))
nodes <- read.csv("{folder}/nodes.csv", row.names = 1)
W <- matrix(0, ncol(y), ncol(y), dimnames = list(colnames(y), colnames(y)))
W[edges] <- W[edges[, 2:1]] <- 1
size <- matrix(nodes[colnames(y), "population"], nrow(y), ncol(y), byrow = TRUE)
control <- list(
  end = list(f = addSeason2formula(~ {intercept} + t), offset = size),
  ar = list(f = addSeason2formula(~ 1)),
  ne = list(f = addSeason2formula(~ {intercept}), weights = W, normalize = TRUE),
  family = "NegBin1")
counts <- sts(y, frequency = 52, neighbourhood = W)
times <- replicate(3, system.time(fit <<- hhh4(counts, control))[["elapsed"]])
cat(median(times), format(fit$loglikelihood, digits = 12))
"""


def beside_r() -> None:
    rng = np.random.default_rng(1)
    for name, (options, intercept, recorded) in CASES.items():

        def fit(options: dict = options) -> tuple:
            found = ns.EndemicEpidemic.fit(FLU.series, FLU.graph, **options, **SHARED)
            return found.loglik, found.std_errors

        ours, yardstick = side_by_side(fit, lambda: rng.standard_normal(3 * 200 * 600))
        theirs = run_r("surveillance", PROGRAM.format(folder=FOLDER, intercept=intercept))
        detail = f"{ours * 1e3:.0f} ms; " + (
            f"log-likelihoods {fit()[0]:.3f} and {theirs[1]:.3f}" if theirs else "R as recorded"
        )
        ratio = (theirs[0] if theirs else recorded * yardstick) / ours
        report(f"Influenza, {name}", ratio, "times hhh4", at_least=30, detail=detail)


def many_nodes() -> None:
    times, random = {}, ns.Rate(intercept="random")
    for nodes in (300, 3000):
        graph, rng = ns.graphs.erdos_renyi(nodes, p=6 / nodes, rng=1), np.random.default_rng(1)
        levels = [dict(enumerate(rng.normal(mean, 0.4, nodes))) for mean in (0.0, -1.5)]
        model = ns.EndemicEpidemic(
            endemic={"intercept": levels[0], "sin1": 1.0},
            ar={"intercept": -1.2},
            network={"intercept": levels[1]},
            period=52,
            dispersion=0.3,
        )
        series = model.simulate(graph, 300, rng=2)
        options = {"endemic": random.replace(season=1), "network": random, "period": 52}
        times[nodes] = seconds(
            lambda y=series, g=graph, o=options: ns.EndemicEpidemic.fit(y, g, **o).to_pandas()
        )
    ratio, detail = times[3000] / times[300], f"{times[3000]:.1f} s"
    report(
        "Random intercepts, 3,000 nodes by 300 times",
        ratio,
        "times 300 nodes",
        at_most=12,
        detail=detail,
    )
    report("The whole process's memory", peak_megabytes(), "MB", at_most=1000)


if __name__ == "__main__":
    beside_r()
    many_nodes()
