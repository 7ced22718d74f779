"""Graphs from tables with a row for each edge, under any of the usual headers."""

import re
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.graphs.changing import ChangingGraph, require_graphs
from netsim.graphs.graph import Graph, natural_order
from netsim.labelled import headers
from netsim.labelled.advice import option
from netsim.labelled.dates import UNSAID, Spelling, as_times
from netsim.labelled.frames import ToNumbers, frame_numbers
from netsim.labelled.labels import as_text, whole_labels
from netsim.labelled.layout import columns_of, without
from netsim.labelled.stamps import reads_as_times

Measure: TypeAlias = Literal["weight", "distance"]

_SIDES = (
    *(("source", "target"), ("from", "to"), ("origin", "destination"), ("origin", "dest")),
    *(("src", "dst"), ("1", "2"), ("a", "b"), ("i", "j"), ("x", "y"), ("left", "right")),
    *((side, other) for side in ("", "focal") for other in ("neighbor", "neighbour")),
)
_WEEK_OR_MONTH = re.compile(r"\d{4}\D{0,6}\d\d?|\D{0,6}\d\d?\W+\d{4}")
_MOST_COLUMNS = 30


def from_edge_table(
    frame: pd.DataFrame,
    directed: bool = False,
    to_numbers: ToNumbers = frame_numbers,
    *,
    named: list[str] | None = None,
    measure: str | None = None,
    changing: bool | None = None,
    spelling: Spelling = UNSAID,
) -> Graph:
    """The graph of a table of edges, whose ends may be ``named``. See `netsim.read_graph`."""
    frame, starts = _split_starts(frame, changing)
    pairs, found = paired_columns(frame.columns), headers.find_measures(frame.columns)
    ends = _ends(frame, pairs, named)
    rest = [k for k in range(frame.shape[1]) if k not in (*found.values(), *ends)]
    aliases = _aliases(frame, ends, {k: pair for k, pair in pairs.items() if set(pair) <= {*rest}})
    rest = [k for k in rest if not any(k in pairs[name] for name in aliases)]
    if len(rest) == 1 and (measure or frame.columns[rest[0]] == 2):  # as without a header
        found[measure or "weight"] = rest.pop()
    if unused := [name for name in frame.columns[rest] if headers.folded(name) not in ("", "id")]:
        warn(f"left out the edges' {_checks.listing(unused)}: only 'weight' and 'distance' count")
    table = frame.iloc[:, ends].set_axis(["source", "target"], axis=1)
    numbers = to_numbers(frame.iloc[:, list(found.values())])
    table = table.assign(**dict(zip(found, numbers.T, strict=True)))
    if starts is None:
        graph = Graph.from_edges(table, None, directed)
    else:
        graph = _by_start(table, starts, directed, changing, spelling)
    return graph.with_nodes(pd.DataFrame(aliases)) if aliases else graph


def paired_columns(names: Any) -> dict[str, tuple[int, int]]:
    """Columns that tell the same of both ends, as ``name_1`` and ``name_2``, by what they tell."""
    known = [headers.folded(name) for name in names[:_MOST_COLUMNS]]
    pairs: dict[str, tuple[int, int]] = {}
    for column, name in enumerate(known):
        for side, other in _SIDES:
            head, tail = name.removeprefix(side), name.removesuffix(side)
            for stem, partner in ((head, other + head), (tail, tail + other)):
                marked = len(stem) == len(name) - len(side) and (len(stem) > 1 or len(side) > 1)
                if marked and partner in known and re.fullmatch(r"(?!\d).*", stem):
                    pairs.setdefault(stem or "label", (column, known.index(partner)))
    return pairs


def _ends(
    frame: pd.DataFrame, pairs: dict[str, tuple[int, int]], names: list[str] | None
) -> list[int]:
    if names:
        return columns_of(frame.columns, names, "ends")
    if (named := headers.find_ends(frame.columns)) is not None:
        return list(named)
    measures = headers.find_measures(frame.columns).values()
    others = [k for k in range(frame.shape[1]) if k not in measures]
    if 2 <= len(others) <= 3:
        return others[:2]
    if labels := [list(pair) for stem, pair in pairs.items() if not _is_measure(stem)]:
        return max(labels, key=lambda pair: len(pd.unique(frame.iloc[:, pair].to_numpy().ravel())))
    remedy = ""
    if len(others) > 2 and all(isinstance(name, str) and name for name in frame.columns):
        first, second = frame.columns[others[:2]]
        ends = option("read_graph(path, {})", ends=[first, second])
        remedy = f"; if other columns hold the ends, name them, as with {ends}"
    raise InputError(
        f"a table of {frame.shape[0]:,} rows and {frame.shape[1]:,} columns is neither a "
        f"square matrix nor a list of edges with the columns 'source' and 'target'{remedy}"
    )


def _is_measure(stem: str) -> bool:
    return any(stem in spellings for spellings in headers.SPELLINGS.values())


def _aliases(
    frame: pd.DataFrame, ends: list[int], pairs: dict[str, tuple[int, int]]
) -> dict[str, pd.Series]:
    """Each node's other labels, as text, from the pairs of columns that give it just one."""

    def stacked(pair: Any) -> pd.Series:
        return whole_labels(pd.concat([frame.iloc[:, k] for k in pair], ignore_index=True))

    aliases = {}
    for stem, pair in pairs.items():
        both = pd.DataFrame({"node": stacked(ends), "alias": stacked(pair)})
        nodes = as_text(both["node"].dropna().unique())
        both = both[both["alias"] != ""].dropna().drop_duplicates().astype(str)
        if both["node"].is_unique and not _is_measure(stem):
            aliases[stem.replace("node", "label")] = both.set_index("node")["alias"].reindex(nodes)
    return aliases


def _split_starts(
    frame: pd.DataFrame, changing: bool | None
) -> tuple[pd.DataFrame, pd.Series | None]:
    """The edges without their column of starting times, and that column."""
    column = headers.find(frame.columns, headers.TIME if changing else ["time"])
    if column is None and changing:
        raise InputError("a graph that changes needs a column 'time' beside its edges")
    if column is None or frame.shape[1] < 3:
        return frame, None
    starts = frame.iloc[:, column]
    return (
        (without(frame, [column]), starts) if changing or reads_as_times(starts) else (frame, None)
    )


def _by_start(
    table: pd.DataFrame,
    starts: pd.Series,
    directed: bool,
    changing: bool | None,
    spelling: Spelling,
) -> Graph:
    if changing is None:
        said, union = (option("as_graph(table, {})", changing=each) for each in (True, False))
        warn(
            f"took the edges' {starts.name!r} for the start of each graph: give {said} to say so, "
            f"or {union} for one graph of them all"
        )
    # A row without ends stands for a graph without edges.
    listed = table[["source", "target"]].notna().any(axis=1).to_numpy()
    if changing is False:  # where an edge's weight has changed, the greatest
        table = table[listed].reset_index(drop=True)
        if table[["source", "target"]].notna().all(axis=None):
            ends = np.column_stack([as_text(table[end]) for end in ("source", "target")])
            keys = list((ends if directed else np.sort(ends, axis=1)).T)
            table.iloc[:, 2:] = table.iloc[:, 2:].groupby(keys).transform("max")
        return Graph.from_edges(table, None, directed)
    seen = whole_labels(pd.Series(table.iloc[listed, :2].to_numpy().ravel()).dropna())
    nodes = natural_order(pd.Index(seen.unique(), tupleize_cols=False))
    by_start = _rows_by_start(starts, spelling)
    require_graphs(len(by_start), len(nodes))
    graphs = {
        start: Graph.from_edges(table.iloc[rows[listed[rows]]], nodes, directed)
        for start, rows in by_start.items()
    }
    return ChangingGraph(graphs)


def _rows_by_start(starts: pd.Series, spelling: Spelling) -> dict[Any, np.ndarray]:
    """Weeks and months stay as they are written, for the series to settle their calendar."""
    codes, distinct = pd.factorize(starts, use_na_sentinel=False)
    coarse = all(_WEEK_OR_MONTH.fullmatch(str(start)) for start in distinct)
    if spelling != UNSAID or not coarse or not reads_as_times(distinct, dates=True):
        codes, distinct = pd.factorize(as_times(starts, spelling))
    rows = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
    return dict(zip(distinct.tolist(), rows, strict=True))
