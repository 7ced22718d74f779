"""Graphs from the outlines of regions."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from netsim import _checks
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.graphs.places import centres, coordinate_names, node_table, require_edges, with_table
from netsim.labelled import headers
from netsim.labelled.advice import option
from netsim.labelled.labels import whole_labels
from netsim.labelled.layout import Columns, columns_of, node_labels
from netsim.labelled.remarks import has_words

_POLYGONS = (3, 6, 7)  # Shapely's codes for polygons, alone, several or in a collection
_BATCH = 1000


def queen(polygons: Iterable[object]) -> Graph:
    """Join two regions if they share at least one point. Needs the extra ``maps``.

    Regions that overlap are joined, and so are those that meet at the 180th meridian.

    Parameters
    ----------
    polygons : GeoDataFrame, GeoSeries, or mapping from label to Shapely polygon
        Labels come from the column ``node`` or the index. Other columns are kept as ``nodes``,
        and the polygons as ``outlines``.
    """
    geopandas = _checks.extra("geopandas", "maps", "Queen contiguity")
    try:
        frame: Any = polygons
        if not isinstance(polygons, pd.DataFrame):
            frame = geopandas.GeoDataFrame(geometry=geopandas.GeoSeries(polygons))
        outlines = frame.geometry
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"Queen contiguity needs a polygon for each node: {error}") from None
    table = node_table(pd.DataFrame(frame).drop(columns=outlines.name))
    shapes = _checked(outlines.to_numpy(), table.index)
    left, bottom, right, top = outlines.total_bounds
    degrees = max(-left, right) <= 360.001 and max(-bottom, top) <= 90.001
    if outlines.crs is not None and outlines.crs.is_geographic and degrees:
        shapes = np.array(list(map(_in_one_piece, shapes))) if right - left > 180 else shapes
    else:  # without a known system, only a map that ends at the date line is taken to wrap
        degrees = degrees and outlines.crs is None and np.allclose([left, right], [-180, 180])
    graph = with_table(_touching(shapes, around=degrees and right - left > 180), table)
    if outlines.crs is not None and outlines.crs.is_projected:
        shapes, degrees = np.array(list(map(_in_one_piece, outlines.to_crs(4326)))), True
    graph._outlines, graph._on_globe = shapes, bool(degrees)
    return graph


def from_map(frame: Any, node: Columns | None = None) -> Graph:
    """As `queen`, with the labels of `labelled_regions`."""
    return queen(labelled_regions(frame, node))


def region_table(frame: Any, node: Columns | None = None) -> pd.DataFrame:
    """The properties of a map's regions or points, with their centres unless it has coordinates."""
    frame = labelled_regions(frame, node)
    table = pd.DataFrame(frame).drop(columns=frame.geometry.name)
    if coordinate_names(table) is not None:
        return table
    on_globe = frame.crs is not None and (frame.crs.is_geographic or frame.crs.is_projected)
    shapes = (frame.to_crs(4326) if on_globe else frame).geometry.to_numpy()
    return table.assign(**centres(shapes, on_globe))


def labelled_regions(frame: Any, node: Columns | None = None) -> Any:
    """A GeoDataFrame indexed by label. Features that share the label of ``node`` are one region.

    By default the labels are those of the column that is likeliest to name the regions.
    """
    if not isinstance(frame, pd.DataFrame):
        return frame
    table = pd.DataFrame(frame).drop(columns=frame.geometry.name)
    if frame.empty:
        raise InputError("the map has no regions")
    own_index = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    keyed = columns_of(table.columns, node, "node") or ([] if own_index else _label_column(table))
    if not keyed:
        return frame
    labels = node_labels(table, keyed).to_numpy()
    used = ["node", table.columns[keyed[0]]] if len(keyed) == 1 else ["node"]
    frame = frame.drop(columns=used, errors="ignore").set_axis(pd.Index(labels, name="node"))
    if frame.index.is_unique:
        return frame
    same = [name for name in table if name in frame and _one_each(frame[name])]
    merged = frame[[*same, frame.geometry.name]].set_geometry(frame.make_valid().array)
    return merged.dissolve(level="node", sort=False)


def _one_each(column: pd.Series) -> bool:
    return bool(column.astype(str).groupby(level="node").nunique().max() == 1)


def _label_column(table: pd.DataFrame) -> list[int]:
    if (named := headers.find(table.columns, ["node"])) is not None:
        return [named]
    cells = [whole_labels(table.iloc[:, k]) for k in range(table.shape[1])]
    full = [k for k, c in enumerate(cells) if c.dtype.kind in "iuO" and c.notna().all()]
    full.sort(
        key=lambda k: (not has_words(cells[k]), headers.folded(cells[k].name) not in headers.NODE)
    )
    distinct = [k for k in full if cells[k].astype(str).is_unique]
    if full and not distinct:
        name = str(cells[max(full, key=lambda k: cells[k].astype(str).nunique())].name)
        raise InputError(
            "no column of the map has a label of its own for each region: to merge those that "
            f"share one, give {option('read_graph(path, {})', node=name)}"
        )
    return distinct[:1]


def _checked(shapes: np.ndarray, labels: pd.Index) -> np.ndarray:
    import shapely

    if (other := ~np.isin(shapely.get_type_id(shapes), _POLYGONS)).any():
        raise InputError(
            f"Queen contiguity needs a polygon for each node, and {_checks.listing(labels[other])} "
            "has none; in Python, points are joined by ns.graphs.knn(ns.read_nodes(path), k)"
        )
    broken = ~shapely.is_valid(shapes) & (np.ptp(shapely.bounds(shapes)[:, ::2], axis=1) <= 180)
    shapes = shapes.copy()
    shapes[broken] = shapely.make_valid(shapes[broken])
    return shapes


def _in_one_piece(shape: Any) -> Any:
    """A region whose outline steps from 179° to -179° lies there, not all round the globe."""
    import shapely

    if shape.is_empty or shape.bounds[2] - shape.bounds[0] <= 180:
        return shape
    parts = shapely.get_parts(shape)
    for k, part in enumerate(parts):
        lon = shapely.get_coordinates(part)[:, 0]
        jumps = (np.abs(np.diff(lon)) > 180) & ((np.abs(lon[1:]) < 180) | (np.abs(lon[:-1]) < 180))
        if jumps.sum() > 1:
            parts[k] = shapely.transform(part, lambda xy: xy + (xy[:, :1] < 0) * [360, 0])
    return shapely.union_all(shapely.make_valid(parts))


def _touching(shapes: np.ndarray, around: bool) -> sparse.csr_array:
    import shapely

    tree, found, count = shapely.STRtree(shapes), [], 0
    turns = [shapely.transform(shapes, lambda xy: xy + np.array([360, 0]))] if around else []
    for copies in (shapes, *turns):
        for start in range(0, len(shapes), _BATCH):
            pairs = tree.query(copies[start : start + _BATCH], "intersects")
            pairs[0] += start
            found.append(pairs[:, pairs[0] != pairs[1]])
            require_edges(count := count + pairs.shape[1])
    pairs = np.hstack(found)
    edges = sparse.coo_array((np.ones(pairs.shape[1]), pairs), shape=(len(shapes),) * 2)
    return sparse.csr_array(edges + edges.T != 0)
