"""The Study: what to simulate, what to compute from it, and which settings to vary."""

import itertools
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import xarray as xr

from netsim import _checks, limits
from netsim._types import Covariates, GraphLike, Start
from netsim._value import Value
from netsim.errors import InputError
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.io.text import FilePath
from netsim.lab.design.build import Sources, build
from netsim.lab.design.cells import VARIABLE, Design
from netsim.lab.design.queue import as_queue, tidied_queue
from netsim.lab.run import engine
from netsim.lab.run.dry_run import DryRun, dry_run
from netsim.lab.run.replay import Replay, as_stored, replay
from netsim.lab.run.shards import WHOLE, Shard, as_shard
from netsim.lab.settings.spec import Spec, as_json, as_tables, canonical, kind_of, located
from netsim.lab.store.folder import as_folder, attributes_of
from netsim.lab.versions import newest_rules

if TYPE_CHECKING:
    from distributed import Client
    from distributed.deploy import Cluster

Part: TypeAlias = Value | Mapping[str, Any] | Callable[..., Any]
"""A graph to draw, a model or an analysis: the object, its table, or a function of your own."""
_MOST_WORKERS = 1024


@dataclass(frozen=True, eq=False, kw_only=True)
class Study:
    """A Monte Carlo study. Making one checks every cell, and runs nothing.

    Wherever an object is taken, so is its table from a study file, as a dict.

    Parameters
    ----------
    graph : Graph, SBM, ErdosRenyi or callable
        A callable is ``function(rng)``, which returns a graph.
    model : model, field or callable
        A callable is ``function(graph, steps, rng)``, which returns the data (time, node), or in a
        study without steps ``function(graph, rng)``, which returns a value for each node.
    analyses : mapping
        A name for each analysis: one of `netsim.analyses`, or ``function(data, graph, rng)``,
        which returns a number, a dict of numbers or a test result.
    steps, burn_in, start
        As in the model's ``simulate``. A field has none.
    covariates : DataFrame or mapping, optional
        As in ``simulate``. Those that are not here are taken from ``graph.nodes``.
    replications : int
        The number of replicates in each cell.
    target_mcse : float, optional
        Stop a cell before ``replications`` once every test's rejection rate at 5% has this Monte
        Carlo error.
    seed : int
    stream, defaults : int, optional
        The versions of the random stream, and of the default p-values, intervals and forecasts. A
        stored run keeps those that it began with, and a new one takes the newest.
    graph_draw : int
        Which draw of a random graph to use. Sweep it to see how much the graph drawn matters.
    sweep : mapping, optional
        Values for settings, under dotted keys such as ``"model.nonlinear.gamma"``. Every
        combination is a cell.
    cases : sequence of mappings, optional
        Settings that move together, each perhaps with a ``"name"``. They are crossed with the
        sweep.
    cluster : mapping, optional
        The jobs that `run` asks a queue for, and replaces as they expire: ``kind`` (such as
        "slurm"), the ``cores``, ``memory`` and ``walltime`` of each, and the number of ``jobs``.
        It is no part of the study's identity.
    folder : path, optional
        What the paths in the study are relative to. By default the working directory.
    """

    graph: Part | GraphLike | None = None
    model: Part | None = None
    analyses: Mapping[str, Part] = field(default_factory=dict)
    steps: int | None = None
    burn_in: int = 300
    start: Start = "mean"
    covariates: Covariates | FilePath | None = None
    replications: int = 1000
    target_mcse: float | None = None
    seed: int = 0
    stream: int | None = None
    defaults: int | None = None
    graph_draw: int = 0
    sweep: Mapping[str, Any] = field(default_factory=dict)
    cases: Sequence[Mapping[str, Any]] = ()
    cluster: Mapping[str, Any] | None = None
    folder: FilePath = field(default=".", repr=False)

    def __post_init__(self) -> None:
        folder = Path(self.folder).resolve()
        target = self.target_mcse
        tidied = {
            "folder": folder,
            "graph": _tidied("graph", self.graph, folder),
            "model": _tidied("model", self.model, folder),
            "analyses": _analyses(self.analyses, folder),
            "replications": _checks.integer(
                "replications", self.replications, 1, limits.REPLICATIONS
            ),
            "target_mcse": (
                None if target is None else _checks.number("target_mcse", target, 0, 1, strict=True)
            ),
            "seed": _checks.integer("seed", self.seed),
            "sweep": _sweep(self.sweep or {}),
            "cases": _cases(self.cases or ()),
            "cluster": None if self.cluster is None else tidied_queue(self.cluster),
        }
        for name, newest in newest_rules().items():
            if (version := getattr(self, name)) is not None:
                tidied[name] = _checks.integer(name, version, 1, newest)
        for name, value in tidied.items():
            object.__setattr__(self, name, value)
        self._design()

    @classmethod
    def from_toml(cls, path: FilePath) -> Self:
        """Read a study file. One that has ``kind = "python"`` runs the code that it names."""
        from netsim.lab.design import studyfile

        tables = studyfile.read(path)
        with located(os.fspath(path)):
            return cls.from_dict(tables, Path(path).expanduser().parent)

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any], folder: FilePath = ".") -> Self:
        """Make a study from the tables of a study file, whose paths are relative to ``folder``."""
        from netsim.lab.design import studyfile

        studyfile.check_outline(dict(tables))
        return cls(**tables, folder=folder)

    def to_dict(self) -> dict[str, Any]:
        """The study, laid out as its file. Objects that a file cannot hold are only named."""
        return as_json(self._tables() | ({"cluster": self.cluster} if self.cluster else {}))

    def replace(self, **changes: Any) -> Self:
        """A copy with some settings changed."""
        return replace(self, **changes)

    def run(
        self,
        path: FilePath | None = None,
        *,
        workers: int | None = None,
        client: "Client | Cluster | str | None" = None,
        local: bool = False,
        shard: str | tuple[int, int] | None = None,
        progress: bool | None = None,
    ) -> xr.Dataset:
        """Run the study. No number depends on the workers, or on interruptions.

        Parameters
        ----------
        path : path, optional
            A folder for ``results.nc``. What it already holds is not computed again, and is never
            dropped. Without it the results are only returned.
        workers : int, optional
            The number of local worker processes; 1 means this process. By default a short study
            runs in this process, and a longer one on every core.
        client : distributed.Client or str, optional
            A Dask cluster to run on instead, or the address of its scheduler.
        local : bool
            Run on this machine even if the study has a ``cluster``. That is also passed over when
            ``workers``, ``client`` or ``shard`` is given.
        shard : str or tuple, optional
            ``"K/N"`` or ``(K, N)``: compute only part K, from 1, of N. `merge_results` joins them.
        progress : bool, optional
            Whether to show a bar on standard error. By default, in a terminal or a notebook.

        Returns
        -------
        xarray.Dataset
        """
        if workers is not None:
            workers = _checks.integer("workers", workers, 1, _MOST_WORKERS)
        local = _checks.flag("local", local) or workers is not None
        if local and client is not None:
            raise InputError("give a number of local workers or a cluster, not both")
        queued = self.cluster and not local and client is None and shard is None
        where = as_queue(self.cluster) if queued else workers
        return engine.run(self._design(), as_folder(path), _shard(shard), where, client, progress)

    def dry_run(
        self, path: FilePath | None = None, *, shard: str | tuple[int, int] | None = None
    ) -> DryRun:
        """The cells, time and disk that `run` would need. It times a few replicates."""
        return dry_run(self._design(), as_folder(path), _shard(shard))

    def replay(
        self, replicate: int = 0, run: FilePath | xr.Dataset | None = None, /, **cell: Any
    ) -> Replay:
        """Run one replicate again, and return its graph, data and whole results.

        Parameters
        ----------
        replicate : int
        run : path or Dataset, optional
            A run of this study, whose stream and defaults are then used.
        **cell
            Coordinates, such as ``gamma=0.5``. One that is left out takes its first value.
        """
        return replay(design_of(self, run), replicate, cell, list(self.analyses))

    def _design(self) -> Design:
        """Built anew for each use, since the files and functions may have been edited."""
        return Design(self._tables(), Path(self.folder))

    def _tables(self) -> Spec:
        names = ("replications", "target_mcse", "seed", "stream", "defaults", *VARIABLE)
        tables = {n: as_tables(getattr(self, n)) for n in names if getattr(self, n) is not None}
        tables["analyses"] = {name: as_tables(each) for name, each in self.analyses.items()}
        varied = {"sweep": dict(self.sweep), "cases": list(self.cases)}
        return tables | {name: value for name, value in varied.items() if value}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Study):
            return NotImplemented
        mine, theirs = (
            newest_rules() | each.to_dict() | {"cluster": None} for each in (self, other)
        )
        return canonical(mine) == canonical(theirs)


def design_of(study: Study, run: FilePath | xr.Dataset | None = None) -> Design:
    """A study's cells, with its files and functions as they are now, and the rules of ``run``."""
    design = study._design()  # noqa: SLF001
    return design if run is None else as_stored(design, attributes_of(run))


def _shard(given: Any) -> Shard:
    return WHOLE if given is None else as_shard(given)


def _tidied(key: str, value: Any, folder: Path) -> Any:
    """An object, or its table if that names a file or code, or is completed only by a sweep."""
    if key == "graph" and _is_foreign_graph(value):
        return as_graph(value)
    if isinstance(value, Mapping) and kind_of(tables := as_tables(value)) not in ("file", "python"):
        with suppress(InputError):
            return value if kind_of(tables.get("against")) else build(key, tables, Sources(folder))
    return value


def _analyses(analyses: Any, folder: Path) -> dict[str, Any]:
    if not isinstance(analyses, Mapping):
        raise InputError("analyses must give each analysis a name, as in {'drift': ...}")
    for name in analyses:
        if not isinstance(name, str) or not re.fullmatch(r"\w[\w+\- ]*", name):
            raise InputError(f"name an analysis with letters, digits, _, + and -, not {name!r}")
    return {name: _tidied(f"analyses.{name}", each, folder) for name, each in analyses.items()}


def _dotted_keys(settings: Any, what: str) -> Spec:
    """TOML reads ``model.ar = 1`` as a table in a table. One with a kind replaces a whole table."""
    if not isinstance(settings, Mapping):
        raise InputError(f"{what} must be a table of settings, not {settings!r}")
    flat: Spec = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and value and "." not in str(key) and not kind_of(value):
            flat |= {f"{key}.{k}": v for k, v in _dotted_keys(value, what).items()}
        else:
            flat[str(key)] = value
    return flat


def _setting(key: str, value: Any) -> Any:
    if key == "graph" and _is_foreign_graph(value):
        return as_graph(value)
    return value if key.endswith(".function") else as_tables(value)


def _is_foreign_graph(value: Any) -> bool:
    if isinstance(value, Mapping):  # a table of settings, unless it is from times to graphs
        return any(isinstance(each, Graph) or not isinstance(at, str) for at, each in value.items())
    return not (isinstance(value, Value | None) or callable(value))


def _sweep(sweep: Any) -> Spec:
    tidied = {}
    for key, values in _dotted_keys(sweep, "sweep").items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)
        some = itertools.islice(values if listed else (), limits.CELLS + 1)
        tidied[key] = [_setting(key, value) for value in some]
        if not tidied[key]:
            raise InputError(f"the sweep of {key} must be a list of values, not {values!r}")
    return tidied


def _cases(cases: Any) -> tuple[Spec, ...]:
    if not isinstance(cases, list | tuple):
        raise InputError(f"cases must be a list of tables, not {cases!r}")
    flat = (_dotted_keys(case, "a case") for case in cases)
    return tuple({key: _setting(key, value) for key, value in case.items()} for case in flat)
