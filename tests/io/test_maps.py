"""Maps and lists of neighbours, and the formats that could be misread without a word."""

import pickle
import shutil
import subprocess
import zipfile

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure
from shapely import MultiPolygon, Point, Polygon, box

import netsim as ns

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["Ash", "Birch", "Cedar"]
WOOD = ns.Graph.from_edges([("Ash", "Birch"), ("Birch", "Cedar")])
COUNTS = ns.PNAR(intercept=2.0, network=0.3, ar=0.3).simulate(WOOD, 30, rng=1).to_pandas()
REGIONS = geopandas.GeoDataFrame(
    {"land": "ZZ", "code": ["03", "01", "02"], "NAME": ["Cedar", "Ash", "Birch"]},
    geometry=[box(2, 0, 3, 1), box(0, 0, 1, 1), box(1, 0, 2, 1)],
    crs=4326,
)


def pairs(graph):
    return {"-".join(sorted(pair)) for pair in graph.edges[["source", "target"]].to_numpy()}


def fits_as_the_clean_graph(graph, labels=NAMES):
    fit = ns.NAR.fit(COUNTS.set_axis(labels, axis=1), graph)
    return np.allclose(fit.params, ns.NAR.fit(COUNTS, WOOD).params)


@pytest.mark.parametrize("file", ["m.geojson", "m.shp", "m.gpkg", "m.zip", "projected.gpkg"])
def test_a_map_meets_a_series_by_any_of_its_labels(tmp_path, file):
    path, regions = tmp_path / file, REGIONS.to_crs(3857) if "projected" in file else REGIONS
    regions.to_file(path.with_suffix(".shp") if file == "m.zip" else path)
    if file == "m.zip":
        with zipfile.ZipFile(path, "w") as archive:
            for end in (".shp", ".shx", ".dbf", ".prj"):
                archive.write(path.with_suffix(end), f"maps/m{end}")
    graph = ns.read_graph(path)
    assert pairs(graph) == {"Ash-Birch", "Birch-Cedar"}
    assert fits_as_the_clean_graph(graph)
    assert fits_as_the_clean_graph(graph, ["01", "02", "03"])
    assert pairs(ns.read_graph(path, node="code", where={"NAME": NAMES[:2]})) == {"01-02"}
    assert ns.read_nodes(path)["lon"].to_dict() == pytest.approx(
        {"Cedar": 2.5, "Ash": 0.5, "Birch": 1.5}
    )
    assert ns.graphs.stage_weights(graph, 1, "great_circle")[0][2, 0] == pytest.approx(0.5)


def test_a_map_goes_wherever_a_graph_does():
    assert fits_as_the_clean_graph(REGIONS)
    assert fits_as_the_clean_graph(dict(zip(REGIONS["NAME"], REGIONS.geometry, strict=True)))
    graph = pickle.loads(pickle.dumps(ns.graphs.as_graph(REGIONS))).subgraph(["Birch", "Ash"])
    assert list(graph.outlines) == [box(1, 0, 2, 1), box(0, 0, 1, 1)]


def test_features_with_one_label_are_one_region(tmp_path):
    REGIONS.assign(NAME=["Ash", "Ash", "Birch"]).drop(columns="code").to_file(
        path := tmp_path / "m.json", driver="GeoJSON"
    )
    with pytest.raises(ns.InputError, match="node='NAME'"):
        ns.read_graph(path)
    graph = ns.read_graph(path, node="NAME")
    assert (pairs(graph), graph.outlines["Ash"].area) == ({"Ash-Birch"}, 2)


def test_maps_that_give_no_graph(tmp_path):
    REGIONS.set_geometry([Point(k, 0) for k in range(3)]).to_file(points := tmp_path / "p.shp")
    with pytest.raises(ns.InputError, match=r"'Cedar', 'Ash', 'Birch' has none.*knn"):
        ns.read_graph(points)
    assert ns.graphs.knn(ns.read_nodes(points), 2).n_edges == 3
    points.with_suffix(".dbf").unlink()
    with pytest.raises(ns.InputError, match=r"\.dbf file, which must lie beside it"):
        ns.read_graph(points)
    (damaged := tmp_path / "m.json").write_text(REGIONS.to_json().replace('"Feature"', '"x"', 1))
    with pytest.raises(ns.InputError, match="only 2 of its 3 features"):
        ns.read_graph(damaged)
    for layer in ("states", "counties"):
        REGIONS.to_file(package := tmp_path / "m.gpkg", layer=layer)
    with pytest.raises(ns.InputError, match="name='states'"):
        ns.read_graph(package)
    assert ns.read_graph(package, name="counties").n_edges == 2


def test_values_fill_a_map():
    ring = box(0, 0, 3, 3).difference(box(1, 1, 2, 2))
    graph = ns.graphs.queen({"ring": MultiPolygon([ring, box(5, 5, 6, 6)]), "in": box(1, 1, 2, 2)})
    ax = ns.plots.graph(graph, {"in": 7.0, "ring": np.nan}, ax=Figure().subplots())
    (regions,) = ax.collections
    assert list(regions.get_array()[:1]) == [7]
    assert regions.get_array().mask.tolist() == [False, True]
    assert [len(path.to_polygons()) for path in regions.get_paths()] == [1, 3]
    assert ax.get_xlim()[1] >= 6


def test_borders_that_overlap_by_a_sliver():
    bulging = Polygon([(0, 0), (1, 0), (1 + 1e-9, 0.5), (1, 1), (0, 1)])
    graph = ns.graphs.queen({"a": bulging, "b": box(1, 0, 2, 1), "c": box(2, 0, 3, 1)})
    assert pairs(graph) == {"a-b", "b-c"}


@pytest.mark.parametrize("crs", [4326, None])
def test_regions_across_the_date_line(crs):
    far = box(10, 0, 11, 1)
    split = [box(179, 0, 180, 1), box(-180, 0, -179, 1), far]
    assert pairs(ns.graphs.queen(geopandas.GeoSeries(split, list("abz"), crs=crs))) == {"a-b"}
    if crs:
        across = Polygon([(179, 0), (-179, 0), (-179, 1), (179, 1)])
        whole = geopandas.GeoSeries([across, box(-179, 0, -178, 1), far], list("abz"), crs=crs)
        assert pairs(ns.graphs.queen(whole)) == {"a-b"}


@pytest.mark.parametrize("build", ["gabriel", "delaunay", "relative_neighbourhood"])
def test_points_across_the_date_line(build):
    isles = pd.DataFrame(
        {"lon": [177, 179.5, -179.5, -177, 178.5, -178],
         "lat": [-17, -16.5, -16.7, -18, -19, -19.5]},
        list("abcdef"),
    )  # fmt: skip
    found, right = map(getattr(ns.graphs, build), (isles, isles.assign(lon=isles["lon"] % 360)))
    assert pairs(found) == pairs(right) >= {"b-c"}


@pytest.mark.parametrize("first", ["0 3 woods ID", "3"])
def test_gwt_holds_distances(saved, first):
    path = saved(f"{first}\n1 2 1.5\n2 1 1.5\n2 3 13.5\n3 2 13.5\n", "d.gwt")
    with pytest.warns(ns.DataWarning, match="column 3 of this GWT file for distances"):
        graph = ns.read_graph(path)
    for weights, expected in ((None, [0.5, 0, 0.5]), ("distance", [0.9, 0, 0.1])):
        assert ns.graphs.stage_weights(graph, 1, weights)[0].toarray()[1] == pytest.approx(expected)
    assert not graph.directed
    assert list(ns.read_graph(path, measure="weight").edges["weight"]) == [1.5, 13.5]
    assert ns.read_graph(saved(f"{first}\n1 2 1\n2 3 1\n", "k.gwt"), measure="distance").directed


@pytest.mark.parametrize(
    "text",
    [
        '"Ash, ZZ"\t09001\t"Ash, ZZ"\t09001\n\t\t"Birch, ZZ"\t09003\n"Birch, ZZ"\t09003\t'
        '"Ash, ZZ"\t09001\n\t\t"Cedar, ZZ"\t09005\n\t09005\t"Birch, ZZ"\t09003\n'
        '\t\t"Cedar, ZZ"\t09005\n',
        "County Name|County GEOID|Neighbor Name|Neighbor GEOID|Length\n"
        "Ash, ZZ|09001|Birch, ZZ|09003|0\n"
        "Birch, ZZ|09003|Cedar, ZZ|09005|31\nCedar, ZZ|09005|Birch, ZZ|09003|31\n",
    ],
)
def test_census_adjacency(saved, text):
    graph = ns.read_graph(saved(text, "adjacency.txt"))
    assert pairs(graph) == {"09001-09003", "09003-09005"}
    assert fits_as_the_clean_graph(graph, [f"{name}, ZZ" for name in NAMES])


def test_inla(saved):
    assert pairs(ns.read_graph(saved("3\n1 1 2\n2 2 1 3\n3 1 2\n", "n.adj"))) == {"1-2", "2-3"}
    graph = ns.read_graph(saved("3\n2 0\n0 1\n1\n1 1 0\n", "n.txt"))
    assert (pairs(graph), graph.n_nodes) == ({"0-1"}, 3)
    for text, said in [
        ("3\n1 1 2\n2 2 1\n", "3 nodes needs a row for each"),
        ("2\n1 1 2\n2 1 7\n", "neighbour 7 is not among"),
        ("900000000000\n1 0\n", "number of nodes must be"),
    ]:
        with pytest.raises(ns.InputError, match=said):
            ns.read_graph(saved(text, "n.graph"))


@pytest.mark.parametrize(
    "header",
    ["name_1,name_2,id_1,id_2", "from_name,to_name,from_code,to_code", "NameA,NameB,source,target"],
)
def test_edges_with_names_and_ids(saved, header):
    graph = ns.read_graph(saved(f"{header}\nAsh,Birch,0,1\nBirch,Ash,1,0\nCedar,Birch,2,1\n"))
    assert fits_as_the_clean_graph(graph)
    assert fits_as_the_clean_graph(graph, ["0", "1", "2"])


def test_edges_under_any_names(saved):
    path = saved("mode,da,verso,km\nroad,Ash,Birch,3\nrail,Ash,Cedar,9\nroad,Birch,Cedar,4\n")
    graph = ns.read_graph(path, ends=["da", "verso"], measure="distance", where={"mode": "road"})
    assert graph == ns.Graph.from_edges(WOOD.edges, distances=[3, 4])


@pytest.mark.parametrize("scope", ['for="edge"', 'for="all"'])
def test_graphml_defaults(saved, scope):
    text = f"""<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="w" {scope} attr.name="weight" attr.type="double"><default>5</default></key>
<key id="p" for="node" attr.name="population" attr.type="int"><default>9</default></key>
<graph edgedefault="undirected"><node id="a"/><node id="b"><data key="p">1</data></node>
<node id="c"/>
<edge source="a" target="b"/><edge source="b" target="c"><data key="w">2</data></edge>
</graph></graphml>"""
    graph = ns.read_graph(saved(text, "g.graphml"))
    assert (list(graph.edges["weight"]), list(graph.nodes["population"])) == ([5, 2], [9, 1, 9])


def test_formulas_without_values(tmp_path):
    book = openpyxl.Workbook()
    for row in [["time", "a", "b"], [1, 1, "=B2*2"], [2, 2, "=B3*2"]]:
        book.active.append(row)
    book.save(path := tmp_path / "s.xlsx")
    with (
        pytest.warns(ns.DataWarning, match="2 formulas, from cell C2, have no value"),
        pytest.raises(ns.InputError, match=r"line 2, column 'b'.*formula"),
    ):
        ns.read_series(path)


@pytest.mark.parametrize("written", ["1.5D+02", "1.5d2", ".15+003", "1.5E+02"])
def test_fortran_exponents(saved, written):
    head = "%%MatrixMarket matrix coordinate real symmetric\n% 1d\n2 2 1\n2 1 "
    assert ns.read_graph(saved(head + written)).adjacency[0, 1] == 150
    with pytest.raises(ns.InputError, match="'1,5' is not a number"):
        ns.read_graph(saved(head + "1,5"))
    assert ns.read_series(saved("time,a\n1,1.5D+02\n")).item() == 150


@pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")
def test_zones_and_sparse_matrices_of_r(tmp_path):
    script = """
    days <- as.POSIXct(paste0("2021-03-", c(24, 25, 27:31)), tz="Europe/Berlin")
    saveRDS(data.frame(time=days, a=1), "days.rds")
    if (!requireNamespace("Matrix")) quit()
    m <- Matrix::sparseMatrix(c(1, 1, 2), c(2, 3, 3), x=c(2, 3, 4), dims=c(3, 3))
    for (form in c("Csparse", "Rsparse", "Tsparse", "unpacked"))
        saveRDS(as(m, paste0(form, "Matrix")), paste0(form, ".rds"))
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True, capture_output=True)
    days = ns.read_series(tmp_path / "days.rds", absent="missing").indexes["time"]
    assert list(days) == list(pd.date_range("2021-03-24", periods=8))
    if not (tmp_path / "Csparse.rds").exists():
        pytest.skip("R lacks the package Matrix")
    for form in ("Csparse", "Rsparse", "Tsparse", "unpacked"):
        matrix = ns.read_graph(tmp_path / f"{form}.rds", directed=True).adjacency.toarray()
        assert matrix.tolist() == [[0, 2, 3], [0, 0, 4], [0, 0, 0]]
