"""A study, resolved: its cells as checked objects, and the empty results that they will fill."""

import json
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from netsim import _checks, _memory, limits
from netsim.errors import InputError
from netsim.graphs.graph import Graph
from netsim.lab.analyses.base import plan
from netsim.lab.analyses.forecast import as_first_spelled
from netsim.lab.analyses.linearity import without_first_default
from netsim.lab.design.build import Sources, assigned, build
from netsim.lab.design.filehash import file_hash, is_hash
from netsim.lab.replicate.cell import Cell, Plan, Simulator
from netsim.lab.settings import kinds
from netsim.lab.settings.generators import GraphFile, UserModel
from netsim.lab.settings.grid import Grid, case_identity
from netsim.lab.settings.spec import Spec, as_json, as_tables, check_keys, digest, kind_of, located
from netsim.lab.store.results import BOOKKEEPING_BYTES, COPIES, Results
from netsim.lab.versions import library_versions, newest_rules
from netsim.models.base import covariates_of

VARIABLE = ("graph", "graph_draw", "model", "steps", "burn_in", "start", "covariates", "analyses")
"""The settings that a sweep or a case may change."""


class Design:
    """The cells of the study that some tables describe. Building it checks every one.

    The rules, which are the stream and the defaults, are those that the tables name, or else those
    that a stored run ``began`` with, or else the newest.
    """

    def __init__(self, tables: Spec, folder: Path, began: Spec | None = None) -> None:
        self._tables, self._folder, self._sources = tables, folder, Sources(folder)
        self.rules = _rules_of(tables, began or {})
        self._built: dict[tuple[str, Any], tuple[Any, Any, Any]] = {}
        self.spec = as_json({k: v for k, v in tables.items() if k not in self.rules}) | self.rules
        if self.rules["defaults"] == 1:
            analyses = self.spec["analyses"].items()
            self.spec["analyses"] = {name: as_first_spelled(table) for name, table in analyses}
        self.grid = Grid(self.spec)
        self.replications: int = tables["replications"]
        self.target: float | None = tables.get("target_mcse")
        self.analyses = list(tables["analyses"])
        self.cells: list[Cell] = []
        self._plans: dict[Cell, dict[str, Plan]] = {}
        for number, position in enumerate(self.grid.positions()):
            with self.at(number):
                self.cells.append(self._cell(self._settings(position)))

    def under(self, stored: Spec) -> "Design":
        """The same study under the rules of a stored run's specification."""
        if _rules_of(self._tables, stored) == self.rules:
            return self
        return Design(self._tables, self._folder, stored)

    def at(self, cell: int) -> Any:
        """A context that names the cell in any complaint."""
        return located(f"where {self.grid.describe(cell)}" if self.grid.axes else "")

    def check_on_graphs(self) -> None:
        """Draw the graphs, and check the models and covariates on them."""
        simulator, seen = None, set()
        for number, cell in enumerate(self.cells):
            fitted = {name for each in self._plans[cell].values() for name in each.covariates}
            if (key := (cell.data_key, *fitted)) not in seen:
                seen.add(key)
                with self.at(number):
                    simulator = Simulator(cell, simulator)
                    setting = simulator.setting(0)
                    for name in fitted:
                        setting.covariate(name)

    def empty_results(self) -> Results:
        """Results with nothing run, unless they would not fit in memory."""
        if not self.analyses:
            raise InputError("the study has no analyses")
        columns = {
            name: dict.fromkeys(c for cell in self.cells for c in self._plans[cell][name].columns)
            for name in self.analyses
        }
        count = self.grid.size * self.replications
        each = sum(8 * max(len(known), 1) + BOOKKEEPING_BYTES for known in columns.values())
        what = f"the result of {self.grid.size:,} cells by {self.replications:,} replicates"
        _memory.require(COPIES * count * each, what)
        if self.target and not any("pvalue" in known or not known for known in columns.values()):
            raise InputError("target_mcse is about rejection rates, and no analysis is a test")
        results = Results(self.spec, self.attrs)
        for name, records in results.records.items():
            records.declare(columns[name])
            laws = {self._plans[cell][name].reference for cell in self.cells}
            records.reference = laws.pop() if len(laws) == 1 else None
        along = [c for known in columns.values() for c in known if not isinstance(c, str)]
        fitted = {label for _, dim, label in along if dim == "parameter"}
        for number, cell in enumerate(self.cells):
            results.null[number] = cell.is_null
            results.set_truth(number, cell.truth(fitted).items())
        return results

    @property
    def attrs(self) -> dict[str, Any]:
        """What results say of themselves, beside their specification."""
        return {
            **{f"{name}_version": version for name, version in self.rules.items()},
            "versions": json.dumps(library_versions()),
            "sources": json.dumps(self._hashes, sort_keys=True),
        }

    def restated(self, attrs: dict[str, Any]) -> dict[str, Any]:
        """A run's attributes, in which a file whose lines only end differently is the same."""
        stored = json.loads(attrs["sources"])
        for name, file in self._files_in(self._hashes).items():
            if stored.get(name, self._hashes[name]) != self._hashes[name] and is_hash(
                stored[name], file
            ):
                stored[name] = self._hashes[name]
        return attrs | {"sources": json.dumps(stored, sort_keys=True)}

    @property
    def files(self) -> list[Path]:
        """The data files that the study reads."""
        return list(self._sources.files.values())

    @property
    def user_modules(self) -> set[str]:
        """The modules whose code must travel with the cells."""
        return self._sources.modules if self._hashes else set()

    @cached_property
    def _hashes(self) -> dict[str, str]:
        """A hash of each file and function, so that an edit is noticed."""
        found: dict[str, str] = {}
        for where, key, value in self._every_setting():
            found |= {where + name: text for name, text in self._sources.hashes(key, value)}
        return found | {name: file_hash(file) for name, file in self._files_in(found).items()}

    def _files_in(self, names: Iterable[str]) -> dict[str, Path]:
        files = {name: self._sources.files.get(name.rpartition("the file ")[2]) for name in names}
        return {name: file for name, file in files.items() if file and file.is_file()}

    def _every_setting(self) -> Iterator[tuple[str, str, Any]]:
        sweep = self._tables.get("sweep", {})
        for key in VARIABLE:
            yield "", key, self._tables.get(key)
        for key, values in sweep.items():
            for value, shown in zip(values, self.spec["sweep"][key], strict=True):
                yield f"for {key} = {json.dumps(shown)}, ", key, value
        for case in self._tables.get("cases", []):
            where = f"for {case_identity(as_json(case))}, "
            yield from ((where, key, value) for key, value in case.items())

    def _settings(self, position: tuple[int, ...]) -> Spec:
        changes: Spec = {}
        for axis, place in zip(self.grid.axes, position, strict=True):
            if axis.key != "case":
                changes[axis.key] = self._tables["sweep"][axis.key][place]
                continue
            for key, value in self._tables["cases"][place].items():
                if key in changes:
                    raise InputError(f"both the sweep and a case set {key}")
                changes |= {} if key == "name" else {key: value}
        settings = self._tables
        # Whole tables, then kinds, then the settings inside them.
        for key in sorted(changes, key=lambda key: (key.count("."), not key.endswith(".kind"))):
            with located(f"cannot set {key}"):
                check_keys([key.partition(".")[0]], VARIABLE, "a cell")
                settings = assigned(settings, key, changes[key])
        return settings

    def _cell(self, settings: Spec) -> Cell:
        graph, graph_id = self._object("graph", settings.get("graph"))
        model, model_id = self._object("model", settings.get("model"))
        covariates, covariates_id = self._object("covariates", settings.get("covariates"))
        steps, burn_in, start = settings.get("steps"), settings["burn_in"], settings["start"]
        burn_in = _checks.integer("burn_in", burn_in, 0, limits.STEPS)
        if steps is not None:
            steps = _checks.integer("steps", steps, 1, limits.STEPS)
        field = model.kind in kinds.FIELDS and getattr(model, "ar", None) is None
        if not isinstance(model, UserModel) and (steps is None) != field:
            need = "needs steps" if steps is None else "has one value for each node, and no steps"
            raise InputError(f"the model {model.kind!r} {need}")
        draw = _checks.integer("graph_draw", settings["graph_draw"])
        if draw and isinstance(graph, Graph):
            raise InputError("graph_draw needs a graph that is not drawn yet, such as an SBM")
        graph_key = digest("graph", settings["seed"], graph_id, draw)
        timing = [] if steps is None else [steps, burn_in, as_json(start)]
        used = isinstance(model, UserModel) or covariates_of(model)
        data_key = digest("data", graph_key, model_id, timing, covariates_id if used else None)
        tables = settings["analyses"]
        if not isinstance(tables, dict):
            raise InputError("analyses must be a table of named analyses")
        check_keys(tables, self.analyses, "analyses")
        built = {n: self._object(f"analyses.{n}", tables.get(n)) for n in self.analyses}
        cell = Cell(
            graph=graph,
            model=model,
            steps=steps,
            burn_in=burn_in,
            start=start,
            covariates=covariates,
            analyses={name: analysis for name, (analysis, _) in built.items()},
            graph_key=graph_key,
            data_key=data_key,
            analysis_keys={n: digest("analysis", data_key, id_) for n, (_, id_) in built.items()},
            **self.rules,
        )
        for name, analysis in cell.analyses.items():
            with located(f"analyses.{name}"):
                self._plans.setdefault(cell, {})[name] = plan(analysis, cell)
        return cell

    def _object(self, key: str, table: Any) -> tuple[Any, str]:
        """What a table describes, and the hash of its settings. Equal tables share one object."""
        memo = (key, _identity(table))
        if memo not in self._built:
            value = self._made(key, table)
            settings = without_first_default(as_first_spelled(as_json(as_tables(value))))
            if isinstance(value, UserModel):
                settings.pop("null", None)  # a remark on the data, which does not change them
            self._built[memo] = value, digest(settings), table
        return self._built[memo][:2]

    def _made(self, key: str, table: Any) -> Any:
        if key == "covariates":
            covariates = self._sources.covariates(table)
            labelled = isinstance(covariates, pd.DataFrame | pd.Series | xr.DataArray | dict | None)
            if not labelled or kind_of(covariates):
                raise InputError("covariates must be a table of nodes, its file, or a mapping")
            return covariates
        if table is None:
            raise InputError(f"the study has no {key}")
        if key == "graph" and isinstance(table, Graph):
            return table
        value = build(key, table, self._sources)
        return self._sources.graph(value) if isinstance(value, GraphFile) else value


def _rules_of(tables: Spec, began: Spec) -> dict[str, int]:
    rules = {}
    for name, newest in newest_rules().items():
        rules[name] = version = int(({name: newest} | tables | began)[name])
        if version > newest:
            raise InputError(
                f"the stored run has {name} {version}, and this netsim knows up to {newest}: "
                "upgrade netsim"
            )
        if tables.get(name, version) != version:
            raise InputError(
                f"the stored run began with {name} = {version}, and the study asks for {name} = "
                f"{tables[name]}: leave {name} out to go on with that run, or use another folder"
            )
    return rules


def _identity(table: Any) -> Any:
    """Tables are copied only where a cell changes them, so their leaves tell them apart."""
    if isinstance(table, dict):
        return tuple((key, _identity(value)) for key, value in table.items())
    return id(table)
