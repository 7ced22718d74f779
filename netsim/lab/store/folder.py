"""A run's folder: results.nc, and checkpoints of the batches that finished since it was written.

Every file is written whole under another name and then renamed, so a kill at any moment leaves a
folder that can be read. Nothing here is pickled: opening results never runs code.
"""

import io
import json
import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr

from netsim.errors import InputError, warn
from netsim.lab.batch import Batch, Outcome
from netsim.lab.settings.grid import Grid
from netsim.lab.settings.spec import digest
from netsim.lab.store.disk import DRAFT, content_of, replacing
from netsim.lab.store.results import FORMAT_VERSION, SHARDS, Results

Run: TypeAlias = str | os.PathLike[str] | xr.Dataset
"""A run's folder, its results.nc, or its Dataset."""
RESULTS, CHECKPOINTS = "results.nc", "checkpoints"
_CHECKPOINT_SECONDS = 1.0
_REWRITE_SECONDS = 60.0
_REWRITE_SHARE = 0.01
"""The most of a run's time that goes into rewriting results.nc."""
_PROMPT_SECONDS = 2.0
"""A run that is stopped still rewrites results.nc, if that takes no longer than this."""
_CHECKPOINT = f"{'[0-9a-f]' * 12}-{'[0-9a-f]' * 32}.npz"


def open_results(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read the results of a finished, stopped or running study. This never runs code.

    Parameters
    ----------
    path : path
        The folder of a run, or its ``results.nc``.

    Returns
    -------
    xarray.Dataset
        Work that is not done yet is NaN, and its ``<analysis>_status`` is 0.
    """
    dataset, batches = _opened(path)
    return _gathered(dataset, batches).to_dataset() if batches else dataset


def as_folder(path: Any) -> Path | None:
    """Where results are to go, if anywhere."""
    if not isinstance(path, str | os.PathLike | None):
        raise InputError(f"expected the path of a folder for the results, not {path!r}")
    return None if path is None else Path(path).expanduser()


def attributes_of(run: Run) -> dict[str, Any]:
    """What a run, or any part of its Dataset, says of itself."""
    if isinstance(run, str | os.PathLike):
        return _opened(run)[0].attrs
    if not isinstance(run, xr.Dataset) or not {"spec", "stream_version"} <= run.attrs.keys():
        raise InputError(f"expected the folder of a run, or its results, not {run!r:.80}")
    _name_rules(attrs := dict(run.attrs))
    return attrs


def results_of(run: Run) -> Results:
    """All that a run holds, sharing no memory with it."""
    if isinstance(run, str | os.PathLike):
        return _gathered(*_opened(run))
    attrs = attributes_of(run)
    spec = json.loads(attrs["spec"])
    whole = {axis.dim: axis.coordinate for axis in Grid(spec).axes}
    whole["replicate"] = np.arange(spec["replications"])
    if not (
        all(dim in run.dims and np.array_equal(run[dim], whole[dim]) for dim in whole)
        and {"null", *(f"{name}_status" for name in spec["analyses"])} <= set(run)
    ):
        raise InputError("the results have been cut or joined: give them as a run returned them")
    return Results.from_dataset(run.transpose(*whole, ...).copy(deep=True).assign_attrs(attrs))


def stored(folder: Path) -> Results | None:
    """All that a folder holds, if it holds anything."""
    found = _read(folder / RESULTS)
    return _gathered(*found) if found else None


class Writer:
    """Keeps a locked folder up to date with results as they grow, for the length of a context."""

    def __init__(self, folder: Path, results: Results, check: Callable[[], None]) -> None:
        self._folder, self._results, self._check = folder, results, check
        self._layout = _layout(json.dumps(results.spec))
        self._unsaved: list[Batch] = []
        self._behind = False
        self._next_checkpoint = self._next_rewrite = self._rewrite_took = 0.0

    def __enter__(self) -> Self:
        try:
            (self._folder / RESULTS).stat()
        except FileNotFoundError:
            _remove_checkpoints(self._folder)  # nothing says which study they are of
        with suppress(OSError):  # a killed run's, which may be what fills the disk
            for draft in self._folder.glob(f"{RESULTS}*{DRAFT}"):
                draft.unlink()
        self._rewrite()
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error:
            with suppress(OSError, InputError):  # the first error is the one to tell
                self._checkpoint()
                if self._behind and self._rewrite_took < _PROMPT_SECONDS:
                    self._rewrite()
        elif self._behind:
            self._checkpoint()
            self._rewrite()

    def add(self, batch: Batch) -> None:
        """Note a batch that the results have taken in."""
        self._unsaved.append(batch)
        self._behind = True

    def save_if_due(self) -> None:
        if time.monotonic() >= self._next_checkpoint:
            self._checkpoint()
            if self._behind and time.monotonic() >= self._next_rewrite:
                try:
                    self._rewrite()
                except OSError as error:
                    self._next_rewrite = time.monotonic() + 10 * _REWRITE_SECONDS
                    why = str(error).partition(". Earlier")[0]
                    warn(f"{why}. The run goes on, and keeps its work in checkpoints", UserWarning)

    def _checkpoint(self) -> None:
        """Save the batches that are not on disk yet."""
        if not self._unsaved:
            return
        index, numbers = [], []
        for batch in self._unsaved:
            for name, outcome in batch.outcomes.items():
                index.append([*batch[:3], name, outcome.columns, outcome.messages])
                numbers += [outcome.values.ravel(), outcome.reason, outcome.warning]
        text = np.frombuffer(json.dumps(index).encode(), np.uint8)
        file = self._folder / CHECKPOINTS / f"{self._layout}-{uuid.uuid4().hex}.npz"
        with replacing(file, self._check) as stream:
            np.savez(stream, index=text, numbers=np.concatenate(numbers))
        self._unsaved.clear()
        self._next_checkpoint = time.monotonic() + _CHECKPOINT_SECONDS

    def _rewrite(self) -> None:
        """Put everything into results.nc, after which the checkpoints are not needed."""
        began, content = time.monotonic(), io.BytesIO()
        dataset = self._results.to_dataset()
        # In memory first, since HDF5 crashes the process when a disk or a quota is full.
        dataset.to_netcdf(content, engine="h5netcdf", encoding=_encoding(dataset))
        with replacing(self._folder / RESULTS, self._check) as stream:
            stream.write(content.getbuffer())
        _remove_checkpoints(self._folder)
        self._behind, self._rewrite_took = False, time.monotonic() - began
        self._next_rewrite = time.monotonic() + max(
            _REWRITE_SECONDS, self._rewrite_took / _REWRITE_SHARE
        )


def _remove_checkpoints(folder: Path) -> None:
    """Only ours, drafts included: the folder may be one that the user keeps other things in."""
    with suppress(OSError):
        for file in (folder / CHECKPOINTS).glob(f"{_CHECKPOINT}*"):
            file.unlink()
        (folder / CHECKPOINTS).rmdir()


def _encoding(dataset: xr.Dataset) -> dict[Any, Any]:
    """A shard has the whole study's layout, and is nearly all gaps, which pack to nothing."""
    packed = [name for name in dataset.variables if "replicate" in dataset[name].dims]
    return {
        name: {"zlib": True, "complevel": 1, "shuffle": True}
        for name in packed
        if SHARDS in dataset.attrs
    }


def _layout(spec: str) -> str:
    """Marks the checkpoints whose cell numbers refer to this specification."""
    return digest(spec)[:12]


def _opened(path: str | os.PathLike[str]) -> tuple[xr.Dataset, list[Batch]]:
    given = Path(path).expanduser()
    file = given if given.is_file() else given / RESULTS
    if not (found := _read(file)):
        raise InputError(
            f"there are no results at {path}: {file if given.is_dir() else given} does not exist"
        )
    return found


def _read(file: Path) -> tuple[xr.Dataset, list[Batch]] | None:
    # Checkpoints first: if a run removes them meanwhile, results.nc holds them by then.
    checkpoints = {path.name: _read_checkpoint(path) for path in _checkpoints_beside(file)}
    # From memory, so that HDF5 takes no lock, and the disk's faults do not pass for damage.
    if (content := content_of(file)) is None:
        return None
    try:
        dataset = xr.load_dataset(io.BytesIO(content), engine="h5netcdf")
        version = int(dataset.attrs["format_version"])
        if version <= FORMAT_VERSION:
            layout = _layout(dataset.attrs["spec"])
            _name_rules(dataset.attrs)
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can raise almost anything
        raise InputError(
            f"{file} is damaged, is still being copied, or is not the results of a study "
            f"({error!s:.120}). It was left as it is: restore a copy, or use another folder"
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format {version}, and this netsim reads up to format {FORMAT_VERSION}: "
            "upgrade netsim"
        )
    ours = (batches for name, batches in checkpoints.items() if name.startswith(layout))
    return dataset, [batch for batches in ours for batch in batches]


def _name_rules(attrs: dict[str, Any]) -> None:
    """The first release did not write them into the specification, and had defaults 1."""
    attrs.setdefault("defaults_version", 1)
    rules = {name: int(attrs[f"{name}_version"]) for name in ("stream", "defaults")}
    attrs["spec"] = json.dumps(json.loads(attrs["spec"]) | rules)


def _checkpoints_beside(file: Path) -> list[Path]:
    """Not by ``glob``, to which a folder that cannot be read is an empty one."""
    try:
        files = (file.parent / CHECKPOINTS).iterdir() if file.name == RESULTS else ()
        return sorted(path for path in files if path.match(_CHECKPOINT))
    except (FileNotFoundError, NotADirectoryError):
        return []


def _read_checkpoint(file: Path) -> list[Batch]:
    if (content := content_of(file)) is None:
        return []
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            index, numbers = json.loads(arrays["index"].tobytes()), arrays["numbers"]
    except MemoryError:
        raise
    except Exception:  # a damaged archive can raise almost anything
        warn(f"{file} is damaged: its replicates count as not run")
        return []
    batches = []
    for cell, start, stop, name, columns, messages in index:
        rows, numbers = np.split(numbers, [(len(columns) + 2) * (stop - start)])
        values, codes = np.split(rows.reshape(-1, stop - start), [len(columns)])
        columns = [column if isinstance(column, str) else tuple(column) for column in columns]
        reason, warning = codes.astype(np.int32)
        outcome = Outcome(columns, values, reason, warning, messages)
        batches.append(Batch(cell, start, stop, {name: outcome}))
    return batches


def _gathered(dataset: xr.Dataset, batches: list[Batch]) -> Results:
    results = Results.from_dataset(dataset)
    for batch in batches:
        results.add(batch)
    return results
