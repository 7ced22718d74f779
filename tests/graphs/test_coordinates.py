import itertools
import json

import geopandas
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from shapely import box

import netsim as ns
from netsim import graphs

pytestmark = pytest.mark.filterwarnings("error::netsim.DataWarning")


def pairs(graph):
    return {frozenset(pair) for pair in graph.edges[["source", "target"]].values}


@pytest.fixture(scope="module")
def ireland(shared):
    return shared / "data" / "ireland"


@pytest.mark.parametrize(
    ("name", "build"),
    [
        ("knn11", lambda nodes: graphs.knn(nodes, 11)),
        ("knn21", lambda nodes: graphs.knn(nodes, 21)),
        ("dnn325", lambda nodes: graphs.distance_band(nodes, 325)),
        ("delaunay", graphs.delaunay),
        ("gabriel", graphs.gabriel),
        ("soi", graphs.sphere_of_influence),
        ("relative", graphs.relative_neighbourhood),
        ("complete", graphs.complete),
        ("hub", graphs.with_hubs),
    ],
)
def test_the_irish_graphs_are_rebuilt(ireland, name, build):
    nodes = ns.read_nodes(ireland / "nodes.csv")
    queen = ns.read_graph(ireland / "edges_queen.csv").with_nodes(nodes).subgraph(nodes.index)
    graph = build(queen if name == "hub" else nodes)
    assert pairs(graph) == pairs(ns.read_graph(ireland / f"edges_{name}.csv"))
    pd.testing.assert_frame_equal(graph.nodes, nodes)
    by_edge, direct = (graphs.stage_weights(graph, 1, w)[0] for w in ("distance", "great_circle"))
    np.testing.assert_allclose(by_edge.toarray(), direct.toarray())


def test_edge_counts_equal_spdep(shared, ireland):
    counts = json.loads((shared / "reference" / "gnar.json").read_text())["edge_counts"]
    nodes, knn, band = ns.read_nodes(ireland / "nodes.csv"), counts["knn"], counts["dnn"]
    assert [graphs.knn(nodes, k).n_edges for k in knn["k"]] == knn["n_edges"]
    assert [graphs.distance_band(nodes, km).n_edges for km in band["km"]] == band["n_edges"]


GRID = np.array(list(itertools.product(range(4), range(3))), float)
LAYOUTS = {
    "scattered": np.random.default_rng(0).random((40, 2)),
    "grid": GRID,
    "grid far from the origin": GRID * 100 + 5e6,
    "line": np.array([[0, 0], [3, 6], [1, 2], [7, 14.0]]),
    "upright line": np.array([[1, 0], [1, 6], [1, 2.0]]),
    "two": np.array([[0, 0], [3, 4.0]]),
}


@pytest.mark.parametrize("points", LAYOUTS.values(), ids=LAYOUTS)
def test_graphs_equal_their_definitions(points):
    d, d2 = cdist(points, points), cdist(points, points, "sqeuclidean")
    radius = np.sort(d, axis=1)[:, 1]
    rules = {
        graphs.gabriel: lambda i, j: (d2[i, j] <= d2[i] + d2[j]).all(),
        graphs.relative_neighbourhood: lambda i, j: (d[i, j] <= np.maximum(d[i], d[j])).all(),
        lambda nodes: graphs.distance_band(nodes, d[0, 1]): lambda i, j: d[i, j] <= d[0, 1],
    }
    everyone = list(itertools.combinations(range(len(points)), 2))
    for build, rule in rules.items():
        edges = build(points).edges
        assert edges.values[:, :2].tolist() == [[i, j] for i, j in everyone if rule(i, j)]
        np.testing.assert_allclose(edges["distance"], d[edges["source"], edges["target"]])
    near = {frozenset((i, j)) for i, j in everyone if d[i, j] < radius[i] + radius[j]}
    assert pairs(graphs.sphere_of_influence(points)) == near & pairs(graphs.delaunay(points))


def test_directed_neighbours_are_the_nearest():
    points = LAYOUTS["scattered"]
    ranks = cdist(points, points).argsort().argsort()
    found = graphs.knn(points, 3, directed=True).adjacency.toarray()
    np.testing.assert_array_equal(found, (ranks > 0) & (ranks <= 3))


def test_distances_cross_the_date_line():
    nodes = pd.DataFrame({"Longitude": [179.5, -179.5, 170], "Latitude": 0}, list("abc"))
    degree = 2 * np.pi * 6371.0088 / 360
    assert graphs.distance_band(nodes, 200).edges.values.tolist() == [
        ["a", "b", pytest.approx(degree)]
    ]
    assert graphs.distance_band(nodes, 1e6).n_edges == 3


def test_ties_and_shared_places_are_said():
    with pytest.warns(ns.DataWarning, match="tie for place 1"):
        graphs.knn(GRID, 1)
    twice = [[0, 0], [0, 0], [1, 0]]
    with pytest.warns(ns.DataWarning, match="same place, so the graph has no distances"):
        assert graphs.knn(twice, 2).n_edges == 3
    with pytest.warns(ns.DataWarning, match="are not joined"):
        assert graphs.distance_band(twice, 1).n_edges == 2


def test_hubs_keep_weights():
    nodes = pd.DataFrame({"x": [0, 1, 5], "y": 0}, list("abc"))
    graph = ns.Graph.from_edges([("a", "b", 0.5)], nodes.index).with_nodes(nodes)
    edges = graphs.with_hubs(graph, ["a"]).edges
    assert edges.values.tolist() == [["a", "b", 0.5, 1], ["a", "c", 1, 5]]


def test_a_complete_graph_needs_no_coordinates():
    assert graphs.complete(4).n_edges == 6
    assert graphs.complete(["b", "a"]) == ns.Graph.from_edges([("b", "a")])


def test_queen_contiguity():
    # b touches a along part of a side, c touches b at a corner, and d is an island.
    outlines = {
        "d": box(9, 9, 10, 10),
        "b": box(3, 1, 4, 2),
        "a": box(0, 0, 3, 3),
        "c": box(4, 2, 5, 3),
    }
    table = geopandas.GeoDataFrame(
        {"node": list(outlines), "size": range(4)}, geometry=list(outlines.values())
    )
    for graph in (graphs.queen(outlines), graphs.queen(table)):
        assert list(graph.labels) == list("dbac")
        assert pairs(graph) == {frozenset("ab"), frozenset("bc")}
    assert list(graph.nodes) == ["size"]


@pytest.mark.parametrize(
    ("build", "said"),
    [
        (lambda: graphs.knn(GRID, 12), "k must be at least 1 and at most 11"),
        (lambda: graphs.knn(np.ones((4, 3)), 1), "shape"),
        (lambda: graphs.knn(pd.DataFrame({"east": [1, 2]}), 1), "they have 'east'"),
        (lambda: graphs.delaunay([[0, 0], [1, np.nan]]), "node '1' has no number for 'y'"),
        (lambda: graphs.delaunay([[0, 0], [1, 1], [0, 0]]), "same place"),
        (lambda: graphs.distance_band(GRID, 0), "radius must be above 0"),
        (lambda: graphs.with_hubs(graphs.gabriel(GRID), []), "no hubs"),
        (lambda: graphs.with_hubs(graphs.gabriel(GRID)), "needs 'hub'"),
        (lambda: graphs.queen(pd.DataFrame({"x": [1]})), "a polygon for each node"),
        (lambda: graphs.complete(10**6), "GB of memory"),
    ],
)
def test_bad_input(build, said):
    with pytest.raises(ns.InputError, match=said):
        build()
