"""The arguments and options that name a command's files and say how to read them.

Each option of a reader is a flag of the same name. It is for the command's first file, and for any
other whose reader asks for it. ``--edges-decimal`` and the like are for one file alone.
"""

import inspect
import warnings
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NamedTuple

import click
import pandas as pd

from netsim import _checks
from netsim.errors import InputError, warn
from netsim.graphs.graph import Graph
from netsim.graphs.panel import keyed_by
from netsim.io.edges import read_graph
from netsim.io.nodes import read_nodes
from netsim.io.series import read_series, read_series_frame
from netsim.labelled import advice
from netsim.labelled.labels import keyed_like, positions

FILE = click.Path(exists=True, dir_okay=False)


def _pairs(context: click.Context, flag: click.Parameter, texts: tuple[str, ...]) -> Any:
    where: dict[str, list[str]] = {}
    for column, equals, value in (text.partition("=") for text in texts):
        if not equals:
            raise click.BadParameter(f"write it as COLUMN=VALUE, not {column!r}")
        where.setdefault(column, []).append(value)
    return where


_COLUMN = {"metavar": "COLUMN"}
_SWITCH = {"is_flag": True}
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "time": ("The column of times. Repeat it for a year and a week.", _COLUMN | {"multiple": True}),
    "node": ("The column of labels. Repeat it to join several.", _COLUMN | {"multiple": True}),
    "value": ("The column of values, in a long table.", _COLUMN),
    "where": (
        "Keep only such rows. Repeatable.",
        {"metavar": "COLUMN=VALUE", "multiple": True, "callback": _pairs},
    ),
    "exclude": ("Leave out a node. Repeatable.", {"metavar": "LABEL", "multiple": True}),
    "absent": ("What an absent row is.", {"type": click.Choice(["missing", "zero"])}),
    "cumulative": ("The values are running totals.", _SWITCH),
    "totals": ("Keep a node that is the sum of the others.", _SWITCH),
    "transpose": ("There is a row for each node.", _SWITCH),
    "dayfirst": ("01/03/2020 is in March.", _SWITCH),
    "calendar": ("How weeks are numbered.", {"type": click.Choice(["iso", "mmwr"])}),
    "ends": ("The edges' source column, then again their target.", _COLUMN | {"multiple": True}),
    "measure": ("What the edges' third column is.", {"type": click.Choice(["weight", "distance"])}),
    "changing": ("The edges' time column starts each graph.", _SWITCH),
    "header": ("The first row is a header.", _SWITCH),
    "decimal": ("The decimal mark.", {"type": click.Choice([".", ","])}),
    "encoding": ("Such as cp1250.", {}),
    "name": (
        "The sheet, layer, variable or R object. Any of these flags is for one file alone with "
        "its name in front, as in --edges-name or --covariates-node.",
        {},
    ),
}
# These tell how a file is saved, so one flag may serve several files. Others name its contents.
_SHARED = ("header", "decimal", "encoding", "name", "dayfirst")
_READERS: dict[str, Callable[..., Any]] = {
    "series": read_series,
    "edges": read_graph,
    "nodes": read_nodes,
    "covariates": read_nodes,
    "time_covariates": read_series,
}


def _options_of(role: str) -> list[str]:
    return [name for name in inspect.signature(_READERS[role]).parameters if name in _FLAGS]


def _flag(name: str, role: str | None = None) -> Any:
    text, settings = _FLAGS[name]
    key = name if role is None else f"{role}_{name}"
    word = key.replace("_", "-")
    spelling = f"--{word}/--no-{word}" if settings is _SWITCH else f"--{word}"
    default = {} if settings.get("multiple") else {"default": None}
    return click.option(
        spelling, f"read_{key}", help=text, hidden=bool(role), **settings, **default
    )


def reader_options(*roles: str) -> list[Any]:
    """The flags of every reader's options, plain and for each of these files."""
    own = [_flag(name, role) for role in roles for name in _options_of(role)]
    directed = click.option("--directed", is_flag=True, help="Only source listens to target.")
    return [directed, *map(_flag, _FLAGS), *own]


def with_reader_options(*roles: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the flags of `reader_options`."""
    return lambda command: reduce(lambda c, flag: flag(c), reader_options(*roles)[::-1], command)


OPTIONS = [
    click.argument("series", type=FILE),
    click.argument("edges", type=FILE),
    click.option("--nodes", type=FILE, help="Table with lon, lat and population, for --weights."),
    click.option("--covariates", type=FILE, help="Table with a row for each node."),
    click.option("--column", "columns", multiple=True, help="Use only this covariate. Repeatable."),
    click.option("--time-covariates", type=FILE, help="Table with a row for each time."),
    *reader_options(*_READERS),
]


class Reader:
    """Reads a command's files as its flags say, and has their readers' advice name flags."""

    def __init__(self, given: dict[str, Any]) -> None:
        flags = {key[5:]: given.pop(key) for key in list(given) if key.startswith("read_")}
        self.flags = {key: value for key, value in flags.items() if value not in (None, (), {})}
        self._directed, self._first, self._taken = given.pop("directed"), "", set[str]()
        click.get_current_context().with_resource(advice.spelled(advice.as_flags))

    def graph(self, path: str) -> Graph:
        """EDGES, or another graph in the same way."""
        own = [name for name in _options_of("edges") if name not in _options_of("series")]
        plain = {name: self.flags[name] for name in (*own, "calendar") if name in self.flags}
        return self.read("edges", lambda **o: read_graph(path, self._directed, **plain | o))

    def read(self, role: str, reader: Callable[..., Any], *, first: bool = False) -> Any:
        """Read a file. The command's ``first`` is read late, to see which flags were for others."""
        names = _options_of(role)
        plain = {name: value for name, value in self.flags.items() if name in names}
        options = {n: self.flags[f"{role}_{n}"] for n in names if f"{role}_{n}" in self.flags}
        if first:
            self._first, spare = role, self._taken - {"dayfirst"}
            options = {name: plain[name] for name in plain.keys() - spare} | options
        elif role == "time_covariates" and "calendar" in plain:
            options.setdefault("calendar", plain["calendar"])
        offered = {n: plain[n] for n in _SHARED if n in plain}
        while True:
            asked: set[str] = set()
            with (
                warnings.catch_warnings(record=True) as heard,
                advice.spelled(self.speller(role, asked)),
            ):
                warnings.simplefilter("always")
                try:
                    result = reader(**options)
                except InputError as error:
                    result = error
            if not (more := asked & offered.keys() - options.keys()):
                break
            options |= {name: offered[name] for name in more}
            self._taken |= more
        for warning in heard:
            warn(str(warning.message), warning.category)
        if isinstance(result, InputError):
            raise result
        return result

    def speller(self, role: str, asked: set[str] | None = None) -> advice.Speller:
        """Spells the options of one file's reader as flags, and notes which were ``asked`` for."""

        def spell(options: dict[str, Any]) -> str:
            if asked is not None:
                asked.update(options)
            return advice.as_flags({self._flag_for(role, n): v for n, v in options.items()})

        return spell

    def _flag_for(self, role: str, name: str) -> str:
        """The plain flag if it would reach this file and is free, and otherwise the file's own."""
        only_here = role == "edges" and name not in _options_of("series")
        free = name not in self.flags and name in (*_SHARED, "calendar")
        if role == self._first:
            return f"{role}_{name}" if name in self._taken else name
        return name if only_here or free else f"{role}_{name}"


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
    files = Reader(given)
    paths = {role: given.pop(role) for role in _READERS}
    for role in (role for role, path in paths.items() if path is None):
        if stray := files.flags.keys() & {f"{role}_{name}" for name in _FLAGS}:
            flag, file = (f"--{name.replace('_', '-')}" for name in (min(stray), role))
            raise InputError(f"{flag} says how to read {file}: give that too")
    graph = files.graph(paths["edges"])
    nodes, by_node = (
        paths[role] and files.read(role, partial(read_nodes, paths[role]))
        for role in ("nodes", "covariates")
    )
    series = files.read("series", partial(read_series_frame, paths["series"]), first=True)
    weights = given.get("weights")
    if (
        nodes is None
        and graph.nodes.empty
        and graph.outlines is None
        and weights in ("great_circle", "population")
    ):
        raise InputError(f"--weights {weights} needs --nodes, a table with lon and lat")

    def placed(graph: Graph) -> Graph:
        with advice.spelled(files.speller("edges")):
            graph = keyed_by(graph, series.columns)
        with advice.spelled(files.speller("nodes")):
            return graph if nodes is None else graph.with_nodes(nodes)

    graph = placed(graph)
    if files.flags.get("series_absent", files.flags.get("absent")) == "zero":
        series = _with_silent_nodes(series, graph)
    if by_node is not None:
        with advice.spelled(files.speller("covariates")):
            by_node = keyed_like(by_node, series.columns)
    # A covariate may well only rise, or be the sum of others.
    as_it_is = {"like": series.index, "cumulative": False, "totals": True}
    path = paths["time_covariates"]
    by_time = path and files.read(
        "time_covariates", lambda **o: read_series_frame(path, **as_it_is | o)
    )
    covariates = _covariates(by_node, by_time, given.pop("columns"))
    return Files(series, graph, paths["edges"], covariates, lambda path: placed(files.graph(path)))


def _with_silent_nodes(series: pd.DataFrame, graph: Graph) -> pd.DataFrame:
    """A table that lists no zeros never mentions a node at which nothing happened."""
    found = positions(series.columns, graph.labels)
    if (found < 0).any() or len(found) == graph.n_nodes:
        return series
    silent = graph.labels.delete(found)
    warn(f"no row mentions {_checks.listing(silent)}, which the graph has: taken as 0 throughout")
    return series.reindex(columns=series.columns.append(silent), fill_value=0)


def _covariates(
    by_node: pd.DataFrame | None, by_time: pd.DataFrame | None, columns: tuple[str, ...]
) -> dict[str, pd.Series] | None:
    named: dict[str, pd.Series] = {}
    for frame in (by_node, by_time):
        table = {} if frame is None else dict(frame.items())
        if both := named.keys() & table.keys():
            raise InputError(f"both tables of covariates have {_checks.listing(both)}")
        named |= table
    if columns and not named:
        raise InputError("--column picks from --covariates or --time-covariates: give one")
    text = [name for name, values in named.items() if values.dtype.kind == "O"]
    if text and not columns and len(text) < len(named):
        warn(f"left out the covariates {_checks.listing(text)}, which are text")
        named = {name: values for name, values in named.items() if name not in text}
    return {
        name: named[_checks.choice("--column", name, named)] for name in columns or named
    } or None
