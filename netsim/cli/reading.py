"""The arguments and options that name a command's files and say how to read them."""

from collections.abc import Callable
from typing import Any, NamedTuple

import click
import pandas as pd

from netsim import _checks
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.io.edges import read_graph
from netsim.io.nodes import read_nodes
from netsim.io.series import read_series_frame

FILE = click.Path(exists=True, dir_okay=False)

OPTIONS = [
    click.argument("series", type=FILE),
    click.argument("edges", type=FILE),
    click.option("--directed", is_flag=True, help="Only source listens to target."),
    click.option("--nodes", type=FILE, help="Table with lon, lat and population, for --weights."),
    click.option("--covariates", type=FILE, help="Table with a row for each node."),
    click.option("--column", "columns", multiple=True, help="Use only this covariate. Repeatable."),
    click.option("--time-covariates", type=FILE, help="Table with a row for each time."),
]


class Files(NamedTuple):
    """What a command's files hold."""

    series: pd.DataFrame
    graph: Graph
    edges: str
    covariates: dict[str, pd.Series] | None
    read_graph: Callable[[str], Graph]
    """Reads another graph in the same way."""


def take_files(given: dict[str, Any]) -> Files:
    """Read the files, and remove `OPTIONS` from ``given``."""
    directed, nodes_path = given.pop("directed"), given.pop("nodes")
    nodes = None if nodes_path is None else read_nodes(nodes_path)
    if nodes is None and (weights := given.get("weights")) in ("great_circle", "population"):
        raise InputError(f"--weights {weights} needs --nodes, a table with lon and lat")

    def read(path: str) -> Graph:
        graph = read_graph(path, directed=directed)
        return graph if nodes is None else graph.with_nodes(nodes)

    covariates = _covariates(*map(given.pop, ("covariates", "time_covariates", "columns")))
    series, edges = read_series_frame(given.pop("series")), given.pop("edges")
    return Files(series, read(edges), edges, covariates, read)


def _covariates(
    by_node: str | None, by_time: str | None, columns: tuple[str, ...]
) -> dict[str, pd.Series] | None:
    named: dict[str, pd.Series] = {}
    for path, read in ((by_node, read_nodes), (by_time, read_series_frame)):
        table = {} if path is None else dict(read(path).items())
        if both := named.keys() & table.keys():
            raise InputError(f"both tables of covariates have {_checks.listing(both)}")
        named |= table
    if columns and not named:
        raise InputError("--column picks from --covariates or --time-covariates: give one")
    return {
        name: named[_checks.choice("--column", name, named)] for name in columns or named
    } or None
