"""From tables to objects: ``kind`` picks the class, and the other keys are its fields."""

import dataclasses
import functools
import hashlib
import inspect
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from netsim import _checks
from netsim._value import settings
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.graphs.panel import graph_on
from netsim.io.edges import read_graph
from netsim.io.nodes import read_nodes
from netsim.io.series import read_series
from netsim.lab import analyses
from netsim.lab.analyses.user import UserAnalysis
from netsim.lab.settings import kinds, usercode
from netsim.lab.settings.generators import GraphFile, UserFunction
from netsim.lab.settings.spec import Spec, as_json, check_keys, field_names, kind_of, located
from netsim.labelled import advice
from netsim.labelled.labels import keyed_like

ANALYSES = kinds.by_kind(*(getattr(analyses, name) for name in analyses.__all__), UserAnalysis)
_FIT = kinds.by_kind(analyses.Fit)
_KINDS = {
    "graph": kinds.GRAPHS,
    "model": kinds.MODELS,
    "copula": kinds.COPULAS,
    "nonlinear": kinds.FORMS,
    "residuals": _FIT,
    "fit": _FIT,
    "against": kinds.by_kind(UserFunction),
}
_OF_THE_STUDY = {"replications", "target_mcse", "seed", "steps", "burn_in", "start", "graph_draw"}
# These kinds gained a setting that others had. A sweep to them must go on giving the same cells.
_NOT_CARRIED = {"gnar": {"nonlinear"}, "ngnar": {"nonlinear"}, "sar": {"ar"}}
_FILES = re.compile(r"graph\.path|graph\.nodes(\.path)?|covariates(\.path|\.[^.]+\.path)?")


class Sources:
    """The files and functions that a study names, each read once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.modules: set[str] = set()
        """The user's modules that the functions seen by `hashes` need."""
        self.function = functools.cache(lambda reference: usercode.load(reference, folder))
        self._held: dict[tuple[Callable[..., Any], str], Any] = {}
        self.files: dict[str, Path] = {}
        """The data files that have been read, by their names in the study."""

    def _file(self, name: str) -> Path:
        if not name.isprintable():
            raise InputError(f"the path {name!r} has a control character: write / for each \\")
        file = self._folder / os.path.expanduser(name)
        if not os.path.exists(file):  # perhaps written on Windows
            file = self._folder / os.path.expanduser(name.replace("\\", "/"))
        return self.files.setdefault(name, file)

    def _read(self, reader: Callable[..., Any], key: str, source: Any, **defaults: Any) -> Any:
        """The file at a path, or the one in a table of ``path`` and the reader's options."""
        table = {"path": source} if isinstance(source, str) else source
        if (memo := (reader, repr(table))) not in self._held:
            check_keys(table, inspect.signature(reader).parameters, f"the file of {key}")
            if not isinstance(table.get("path"), str):
                raise InputError(f"{key} needs the path of its file")

            def spell(options: dict[str, Any]) -> str:
                whole = f"{key} = {{{advice.as_keys(table | options)}}}"
                return whole if isinstance(source, str) else advice.as_keys(options)

            with advice.spelled(spell):
                self._held[memo] = reader(**defaults | table | {"path": self._file(table["path"])})
        return self._held[memo]

    def covariates(self, given: Any) -> Any:
        """The setting ``covariates``, with its file of nodes or its files of series read."""
        if isinstance(given, str) or (isinstance(given, dict) and _is_file(given)):
            return self._read(read_nodes, "covariates", given)
        if not isinstance(given, dict):
            return given
        return {
            name: self._by_step(f"covariates.{name}", each) if _is_file(each) else each
            for name, each in given.items()
        }

    def _by_step(self, key: str, table: dict[str, Any]) -> Any:
        """A series whose rows are a study's steps, since a simulation has no other times."""
        series = self._read(read_series, key, table, cumulative=False, totals=True).to_pandas()
        series = series.reset_index(drop=True).rename_axis("time")
        return series.squeeze(axis=1)

    def graph(self, file: GraphFile) -> Graph:
        options = {k: v for k, v in settings(file).items() if k not in ("nodes", "first")}
        graph = self._read(read_graph, "graph", options)
        if file.nodes is not None:
            table = keyed_like(self._read(read_nodes, "nodes", file.nodes), graph.labels)
            graph = graph_on(graph, table.index).with_nodes(table)
        if file.first is not None:
            first = _checks.integer("first", file.first, 1, graph.n_nodes)
            graph = graph.subgraph(graph.labels[:first])
        return graph

    def hashes(self, key: str, value: Any) -> Iterator[tuple[str, str]]:
        """A name and a hash for each file and function in the setting ``key``."""
        if isinstance(value, dict):
            for name, item in value.items():
                yield from self.hashes(f"{key}.{name}", item)
        elif _FILES.fullmatch(key) and isinstance(value, str):
            labels = re.sub(r"\.SHP$", ".DBF", re.sub(r"\.shp$", ".dbf", value))  # of a shapefile
            for name in dict.fromkeys([value, labels]):
                with self._file(name).open("rb") as file:
                    yield f"the file {name}", hashlib.file_digest(file, "sha256").hexdigest()[:16]
        elif key.endswith(".function"):
            function = self.function(value) if isinstance(value, str) else value
            fingerprint = usercode.Fingerprint(function)
            self.modules |= fingerprint.modules
            name = f"the function {as_json(value)} of {key.removesuffix('.function')}"
            yield name, fingerprint.hash


def _is_file(table: Any) -> bool:
    return isinstance(table, dict) and isinstance(table.get("path"), str)


def classes_for(key: str) -> dict[str, Any]:
    """The kinds that the table under a dotted key may have."""
    outer, _, last = key.rpartition(".")
    return ANALYSES if outer == "analyses" else _KINDS.get(last, {})


def build(key: str, table: Any, sources: Sources) -> Any:
    """The object that the table under a dotted key describes."""
    classes = classes_for(key)
    if not isinstance(table, dict):
        raise InputError(f"{key} must be a table with a kind, not {table!r}")
    with located(key):
        kind = table.get("kind", "fit" if classes is _FIT else None)
        if kind is None:
            raise InputError(f"the study must give its kind, one of {_checks.listing(classes, 20)}")
        cls = classes[_checks.choice("kind", kind, classes)]
        names = [name for name in field_names(cls) if name != "options"]
        given = {name: value for name, value in table.items() if name != "kind"}
        if issubclass(cls, UserFunction):
            given["options"] = {name: given.pop(name) for name in list(given) if name not in names}
            if isinstance(given.get("function"), str):
                given["function"] = sources.function(given["function"])
        else:
            for name in given.keys() & _OF_THE_STUDY - set(names):
                raise InputError(f"{name} belongs to the whole study: put it above the first table")
            check_keys(given, names, f"the kind {kind!r}")
        for field in dataclasses.fields(cls):
            if field.default is field.default_factory and field.name not in given:
                raise InputError(f"the kind {kind!r} needs {field.name}")
    for name, value in given.items():
        if name in _KINDS and isinstance(value, dict):
            given[name] = (
                None if kind_of(value) == "none" else build(f"{key}.{name}", value, sources)
            )
    with located(key):
        return cls(**given)


def looked_up(tables: Any, key: str, outer: str = "") -> Any:
    """The setting under a dotted key, or its default. Raises KeyError if it has neither."""
    name, _, rest = key.partition(".")
    if not isinstance(tables, dict):
        raise KeyError(key)
    cls = classes_for(outer[:-1]).get(str(kind_of(tables)))
    fields = dataclasses.fields(cls) if cls else ()
    defaults = {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}
    value = (defaults | tables)[name]
    return looked_up(value, rest, f"{outer}{name}.") if rest else value


def assigned(tables: Spec, key: str, value: Any, outer: str = "") -> Spec:
    """A copy of ``tables`` with the setting under a dotted key replaced."""
    name, _, rest = key.partition(".")
    if isinstance(tables, list):
        if not name.isdigit() or int(name) >= len(tables):
            raise InputError(f"{outer[:-1]} is a list of {len(tables)}, numbered from 0")
        return list(assigned({str(i): v for i, v in enumerate(tables)}, key, value, outer).values())
    if not isinstance(tables, dict):
        raise InputError(f"{outer[:-1]} is not a table, so it has no setting {name!r}")
    if rest:
        inner = tables.get(name)
        value = assigned({} if inner is None else inner, rest, value, f"{outer}{name}.")
    elif name == "kind":
        # Another kind keeps the settings that it has too.
        classes = classes_for(outer[:-1])
        was, now = str(tables.get("kind")), str(value)
        old, new = classes.get(was), classes.get(now)
        lost = set(field_names(old)) - set(field_names(new)) if old and new else set()
        lost |= _NOT_CARRIED.get(now, set()) - _NOT_CARRIED.get(was, set())
        tables = {k: v for k, v in tables.items() if k not in lost}
    return tables | {name: value}
