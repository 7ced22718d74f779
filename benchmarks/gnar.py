"""The wind fit and the whole Irish search, beside R's GNAR.

python benchmarks/gnar.py [--quick]
"""

import random
import sys

from timing import DATA, ROOT, report, run_r, seconds

import netsim as ns

sys.path.append(str(ROOT / "studies"))
from real_data_sources import IRISH_PATTERNS, IRISH_PHASES

RECORDED = {"wind": 0.5, "ireland": 0.05}  # seconds a fit: GNAR 1.1.4 on R 4.2, an AMD EPYC core
SAMPLED = 10 if "--quick" in sys.argv else 150  # of the Irish candidates, for R to fit

# R gets its network ready-made, and is timed on GNARfit and BIC alone.
R_NETWORK = """
network <- function(from, to, length, nodes) {
  lengths <- matrix(0, nodes, nodes)
  lengths[cbind(from, to)] <- length
  reach <- lapply(seq_len(nodes), function(i) which(lengths[i, ] > 0))
  dist <- lapply(seq_len(nodes), function(i) lengths[i, reach[[i]]])
  structure(list(edges = reach, dist = dist), class = "GNARnet")
}
series <- function(path) as.matrix(read.csv(path, check.names = FALSE)[, -1])
"""


def in_r(values: object) -> str:
    """An R vector."""
    return f"c({', '.join(map(str, values))})"


def r_network(graph: ns.Graph, labels: object, distances: bool = False) -> str:
    """An R expression for a graph, with its nodes in the order of the series."""
    graph = graph.subgraph(labels)
    edges = (graph.distances if distances else graph.adjacency).tocoo()
    return (
        f"network({in_r(edges.row + 1)}, {in_r(edges.col + 1)}, {in_r(edges.data)}, {len(labels)})"
    )


def wind() -> None:
    """GNAR(2, [2, 1]) with distance weights, with standard errors."""
    series, edges = ns.read_series(DATA / "wind/series.csv"), DATA / "wind/edges.csv"
    graph = ns.read_graph(edges)

    def fit(graph: ns.Graph) -> object:
        return ns.GNAR.fit(series, graph, stages=[2, 1], weights="distance").to_pandas()

    theirs = run_r(
        "GNAR",
        f"""{R_NETWORK}
        y <- series("{DATA / "wind/series.csv"}")
        net <- {r_network(graph, series.indexes["node"], distances=True)}
        fit <- function() GNARfit(y, net, 2, c(2, 1))
        cat(coef(fit())[[1]], median(replicate(5, system.time(fit())[["elapsed"]])))""",
    )
    if theirs and abs(theirs[0] - fit(graph)["estimate"].iloc[0]) > 1e-5:
        sys.exit("R fitted another model")
    r_time, source = (theirs[1], "measured") if theirs else (RECORDED["wind"], "recorded")
    unseen = [ns.read_graph(edges) for _ in range(16)]
    times = {
        "wind GNAR(2, [2, 1])": seconds(lambda: fit(graph)),
        "  the first fit on a graph, with its stages": seconds(
            lambda: fit(unseen.pop()), budget=0, least=len(unseen) - 1
        ),
    }
    for work, ours in times.items():
        detail = f"{ours * 1e3:.1f} ms; R {r_time * 1e3:.0f} ms, {source}"
        report(work, r_time / ours, "times R", at_least=50, detail=detail)


def irish_graphs() -> dict[str, ns.Graph]:
    """The paper's 32 networks, built afresh so that no stage is known yet."""
    folder = DATA / "ireland"
    nodes = ns.read_nodes(folder / "nodes.csv")
    names = ["railway", "queen", "hub", "delaunay", "gabriel", "relative", "soi", "complete"]
    graphs = {name: ns.read_graph(folder / f"edges_{name}.csv") for name in names}
    graphs |= {f"knn{k}": ns.graphs.knn(nodes, k) for k in range(1, 26, 2)}
    return graphs | {f"dnn{km}": ns.graphs.distance_band(nodes, km) for km in range(100, 351, 25)}


def ireland() -> None:
    """Three phases, 32 networks, 1 to 7 lags and 44 patterns of stages, ranked by BIC."""
    paths = [DATA / "ireland" / file for file, _ in IRISH_PHASES.values()]
    phases = {path: ns.read_series(path)[:-5] for path in paths}
    unseen, candidates = [irish_graphs() for _ in range(4)], []

    def search() -> None:
        graphs = unseen.pop()
        options = {"model": "gnar", "lags": 7, "stages": IRISH_PATTERNS, "common_rows": False}
        candidates[:] = [
            (path, ns.select(y, graphs, **options).table) for path, y in phases.items()
        ]

    ours, graphs = seconds(search, budget=0, least=len(unseen) - 1), irish_graphs()
    every = [
        (path, *row) for path, table in candidates for row in table[["graph", "stages"]].values
    ]
    # R would take a quarter of an hour, so it fits a random sample.
    program = [R_NETWORK, "total <- 0"]
    for path, name, stages in random.Random(1).sample(every, SAMPLED):
        fit = f"BIC(GNARfit(y, net, {len(stages)}, {in_r(stages)}))"
        program += [
            f'y <- head(series("{path}"), -5)',
            f"net <- {r_network(graphs[name], phases[path].indexes['node'])}",
            f'total <- total + system.time({fit}, gcFirst = FALSE)[["elapsed"]]',
        ]
    theirs = run_r("GNAR", "\n".join([*program, "cat(total)"]))
    each = theirs[0] / SAMPLED if theirs else RECORDED["ireland"]
    source = f"measured on {SAMPLED}" if theirs else "recorded"
    detail = f"{ours:.2f} s; R {each * 1e3:.0f} ms a fit, {source}"
    work = f"Irish search, {len(every):,} candidates"
    report(work, each * len(every) / ours, "times R", at_least=100, detail=detail)


if __name__ == "__main__":
    wind()
    ireland()
