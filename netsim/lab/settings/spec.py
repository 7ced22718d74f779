"""Settings as nested tables, laid out as a study file, and their stable hashes."""

import dataclasses
import functools
import hashlib
import json
import os
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from netsim import _checks
from netsim._value import Value, settings
from netsim.errors import InputError
from netsim.graphs.graph import Graph, graph_digest

Spec: TypeAlias = dict[str, Any]


def as_tables(value: Any) -> Any:
    """Values and callables as tables with a ``kind``. Graphs and labelled data stay whole."""
    if isinstance(value, Value):
        return {"kind": value.kind, **as_tables(settings(value))}
    if isinstance(value, Mapping):
        return {str(k): v if k == "function" else as_tables(v) for k, v in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_tables(item) for item in value]
    if isinstance(value, functools.partial) and not value.args:
        return {"kind": "python", "function": value.func, **as_tables(value.keywords)}
    if isinstance(value, type) and issubclass(value, Value):
        return value.kind
    if isinstance(value, os.PathLike):
        return value.as_posix() if isinstance(value, PurePath) else os.fspath(value)
    return {"kind": "python", "function": value} if callable(value) else value


def as_json(tables: Any) -> Any:
    """Tables in the types of JSON. What a file cannot hold is named, or given by its hash."""
    if isinstance(tables, dict | pd.Series):
        return {str(key): as_json(item) for key, item in tables.items()}
    if isinstance(tables, list | tuple):
        return [as_json(item) for item in tables]
    if isinstance(tables, np.generic):
        return as_json(tables.item())
    if isinstance(tables, str | int | float | None):
        return tables
    if isinstance(tables, Graph):
        size = {"nodes": tables.n_nodes, "edges": tables.n_edges}
        return {"kind": "given", **size, "hash": graph_digest(tables)[:16]}
    if isinstance(tables, pd.DataFrame) or hasattr(tables, "dims"):
        frame = tables if isinstance(tables, pd.DataFrame) else tables.to_pandas()
        text = frame.to_csv(lineterminator="\n")  # or each system would have its own streams
        return {"kind": "given", "shape": list(frame.shape), "hash": digest(text)[:16]}
    return getattr(tables, "__name__", type(tables).__name__)


def canonical(value: Any) -> str:
    """JSON text that is the same for equal settings: keys are sorted, and 1.0 is 1."""

    def number(text: str) -> float:
        return int(float(text)) if float(text).is_integer() else float(text)

    return json.dumps(json.loads(json.dumps(value), parse_float=number), sort_keys=True)


def digest(*values: Any) -> str:
    """A hash of settings that is the same in every process and release."""
    return hashlib.sha256(canonical(values).encode()).hexdigest()


def kind_of(table: Any) -> str | None:
    """The ``kind`` of a table, if it is a table and has one."""
    kind = table.get("kind") if isinstance(table, dict) else None
    return kind if isinstance(kind, str) else None


def dotted(table: Spec, prefix: str = "") -> Spec:
    """Every value inside nested tables, under its dotted key."""
    flat: Spec = {}
    for key, value in table.items():
        inner = isinstance(value, dict) and value
        flat |= dotted(value, f"{prefix}{key}.") if inner else {prefix + key: value}
    return flat


def within(key: str, outer: str) -> bool:
    """Whether a dotted key is ``outer`` or lies inside it."""
    return key == outer or key.startswith(f"{outer}.")


def field_names(cls: type[Value]) -> list[str]:
    """The keys that a table of this class may have."""
    return [field.name for field in dataclasses.fields(cls) if field.init]


def check_keys(keys: Collection[str], known: Collection[str], owner: str) -> None:
    """Refuse a key that ``owner`` does not have, naming the nearest that it does."""
    for key in keys:
        if key not in known:
            advice = _checks.hint(key, known) or f" (it has {_checks.listing(known, 20) or 'none'})"
            raise InputError(f"{owner} has no setting {key!r}{advice}")


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say in which part of a study a complaint arose."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{where}: {error}" if where else str(error)) from error.__cause__
