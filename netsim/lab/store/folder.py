"""A run's folder: results.nc, and checkpoints of the batches that finished since it was written.

Every file is written whole under another name and then renamed, so a kill at any moment leaves a
folder that can be read. Nothing here is pickled: opening results never runs code.
"""

import io
import json
import os
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

import filelock
import numpy as np
import xarray as xr

from netsim.errors import InputError, warn
from netsim.lab.batch import Batch, Outcome
from netsim.lab.settings.spec import digest
from netsim.lab.store.results import FORMAT_VERSION, Results

RESULTS, CHECKPOINTS = "results.nc", "checkpoints"
_CHECKPOINT_SECONDS = 1.0
_REWRITE_SECONDS = 60.0
_PROMPT_SECONDS = 2.0
"""A run that is stopped still rewrites results.nc, if that takes no longer than this."""
_DRAFT = ".draft"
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
    given = Path(path).expanduser()
    file = given / RESULTS if given.is_dir() else given
    if not file.is_file():
        raise InputError(f"there are no results at {path}: {file} does not exist")
    dataset, batches = _read(file)
    return _gathered(dataset, batches).to_dataset() if batches else dataset


def attributes_of(run: str | os.PathLike[str] | xr.Dataset) -> dict[str, Any]:
    """What a run says of itself. It is given by its folder, its file or its Dataset."""
    if isinstance(run, str | os.PathLike):
        return open_results(run).attrs
    if not isinstance(run, xr.Dataset) or not {"spec", "stream_version"} <= run.attrs.keys():
        raise InputError(f"expected the folder of a run, or its results, not {run!r:.80}")
    _name_rules(attrs := dict(run.attrs))
    return attrs


def stored(folder: Path) -> Results | None:
    """All that a folder holds, if it holds anything."""
    return _gathered(*_read(folder / RESULTS)) if (folder / RESULTS).exists() else None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder. The lock ends with the process, however that ends."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: a run needs a folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / ".lock").acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another run is writing to {folder}") from None
    with lock:
        yield


class Writer:
    """Keeps a locked folder up to date with results as they grow, for the length of a context."""

    def __init__(self, folder: Path, results: Results) -> None:
        self._folder, self._results = folder, results
        self._layout = _layout(json.dumps(results.spec))
        self._unsaved: list[Batch] = []
        self._behind = False
        self._next_checkpoint = self._next_rewrite = self._rewrite_took = 0.0

    def __enter__(self) -> Self:
        if not (self._folder / RESULTS).exists():
            _remove_checkpoints(self._folder)  # nothing says which study they are of
        self._rewrite()
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error:
            with suppress(OSError):  # the first error is the one to tell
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
                self._rewrite()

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
        with _replacing(file) as stream:
            np.savez(stream, index=text, numbers=np.concatenate(numbers))
        self._unsaved.clear()
        self._next_checkpoint = time.monotonic() + _CHECKPOINT_SECONDS

    def _rewrite(self) -> None:
        """Put everything into results.nc, after which the checkpoints are not needed."""
        began, content = time.monotonic(), io.BytesIO()
        # In memory first, since HDF5 crashes the process when a disk or a quota is full.
        self._results.to_dataset().to_netcdf(content, engine="h5netcdf")
        with _replacing(self._folder / RESULTS) as stream:
            stream.write(content.getbuffer())
        _remove_checkpoints(self._folder)
        self._behind, self._rewrite_took = False, time.monotonic() - began
        self._next_rewrite = time.monotonic() + max(_REWRITE_SECONDS, 100 * self._rewrite_took)


def _remove_checkpoints(folder: Path) -> None:
    """Only ours, drafts included: the folder may be one that the user keeps other things in."""
    with suppress(OSError):
        for file in (folder / CHECKPOINTS).glob(f"{_CHECKPOINT}*"):
            file.unlink()
        (folder / CHECKPOINTS).rmdir()


@contextmanager
def _replacing(file: Path) -> Iterator[BinaryIO]:
    draft = file.with_name(file.name + _DRAFT)
    try:
        file.parent.mkdir(exist_ok=True)
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(draft, file)
    except OSError as error:
        raise OSError(
            f"cannot write {file}: {error.strerror}. Earlier results are intact: run again to go on"
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def _layout(spec: str) -> str:
    """Marks the checkpoints whose cell numbers refer to this specification."""
    return digest(spec)[:12]


def _read(file: Path) -> tuple[xr.Dataset, list[Batch]]:
    # Checkpoints first: if a run removes them meanwhile, results.nc holds them by then.
    files = sorted((file.parent / CHECKPOINTS).glob(_CHECKPOINT)) if file.name == RESULTS else []
    checkpoints = {path.name: _read_checkpoint(path) for path in files}
    try:
        dataset = xr.load_dataset(file, engine="h5netcdf")
        version = int(dataset.attrs["format_version"])
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(
            f"{file} is damaged, or is not the results of a study ({error}): "
            "remove it to start again"
        ) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{file} has format {version}, and this netsim reads up to format {FORMAT_VERSION}: "
            "upgrade netsim"
        )
    layout = _layout(dataset.attrs["spec"])
    _name_rules(dataset.attrs)
    ours = (batches for name, batches in checkpoints.items() if name.startswith(layout))
    return dataset, [batch for batches in ours for batch in batches]


def _name_rules(attrs: dict[str, Any]) -> None:
    """The first release did not write them into the specification, and had defaults 1."""
    attrs.setdefault("defaults_version", 1)
    rules = {name: int(attrs[f"{name}_version"]) for name in ("stream", "defaults")}
    attrs["spec"] = json.dumps(json.loads(attrs["spec"]) | rules)


def _read_checkpoint(file: Path) -> list[Batch]:
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as arrays:
            index, numbers = json.loads(arrays["index"].tobytes()), arrays["numbers"]
    except FileNotFoundError:
        return []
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
