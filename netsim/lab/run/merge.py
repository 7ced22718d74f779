"""Joining runs of one study, such as the shards of a job array."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

import xarray as xr

from netsim.errors import InputError, warn
from netsim.lab.run import extend, shards
from netsim.lab.run.status import named, status_of
from netsim.lab.store import folder as store
from netsim.lab.store.folder import Run
from netsim.lab.store.lock import locked
from netsim.lab.store.results import Results
from netsim.lab.versions import newest_rules


def merge_results(runs: Iterable[Run], path: str | os.PathLike[str] | None = None) -> xr.Dataset:
    """Join shards, or any runs of one study, into the results of an unbroken run.

    The order does not matter, and a replicate that is given twice counts once. What is missing is
    named in a warning, and running the study on ``path`` computes it. This never runs code.

    Parameters
    ----------
    runs : iterable of paths or Datasets
        They are only read, and may still be going on. Like a run and its extension, they may
        differ in replications, sweep values, cases and analyses.
    path : path, optional
        A folder for ``results.nc``. What it already holds is merged too. Without it the results
        are only returned.

    Returns
    -------
    xarray.Dataset
    """
    folder, merger = store.as_folder(path), _Merger()
    for name, run in _in_order(runs):
        if isinstance(run, Path) and run.is_dir() and not (run / store.RESULTS).exists():
            warn(f"{name} holds no results yet")
        else:
            merger.add(name, store.results_of(run))
    if merger.results is None:
        raise InputError("there are no results to merge")
    if folder is None:
        return merger.finished().to_dataset()
    if earlier := store.stored(folder):
        merger.check(str(folder), earlier)  # before even a lock is made
    with locked(folder) as check:
        if earlier := store.stored(folder):
            merger.add(str(folder), earlier)
        with store.Writer(folder, results := merger.finished(), check):
            return results.to_dataset()


def _in_order(runs: Iterable[Run]) -> list[tuple[str, Run]]:
    """Each run with its name. Folders are sorted, so that their order cannot matter."""
    single = isinstance(runs, str | os.PathLike | xr.Dataset) or not isinstance(runs, Iterable)
    folders: dict[Path, tuple[str, Run]] = {}
    others: list[tuple[str, Run]] = []
    for place, run in enumerate([runs] if single else runs, 1):
        if isinstance(run, str | os.PathLike):
            folder = Path(run).expanduser()
            folders[folder.resolve()] = os.fspath(run), folder
        else:
            others.append((f"run {place}", run))  # type: ignore[arg-type]
    return [folders[key] for key in sorted(folders)] + others


class _Merger:
    """Takes runs one at a time, so that memory never holds them all."""

    def __init__(self) -> None:
        self.results: Results | None = None
        self._first = ""
        self._totals: set[int] = set()
        self._doubts: list[str] = []

    def check(self, name: str, run: Results) -> None:
        """Refuse a run of another study, or one under other rules."""
        assert self.results is not None
        ours = self.results.spec
        if rules := [rule for rule in newest_rules() if ours[rule] != run.spec[rule]]:
            one, other = (" and ".join(f"{r} = {s[r]}" for r in rules) for s in (ours, run.spec))
            raise InputError(
                f"{self._first} began with {one} and {name} with {other}, which are never mixed: "
                "write the one that you want in the study, and run the other part again in a new "
                "folder. Nothing was changed"
            )
        if found := extend.differences(self.results.attrs, ours, run.attrs, run.spec):
            raise InputError(
                f"{name} holds a different study from {self._first}: {found}. Nothing was changed"
            )

    def add(self, name: str, run: Results) -> None:
        self._totals |= {shard.total for shard in shards.noted(run.attrs)}
        if self.results is None:
            self.results, self._first = run, name
            return
        self.check(name, run)
        versions = (json.loads(each.attrs["versions"]) for each in (self.results, run))
        for library, ours, theirs in extend.moved_libraries(*versions):
            self._doubts.append(
                f"some runs come from {library} {ours} and some from {theirs}: numbers may differ "
                "from those of an unbroken run"
            )
        self.results = extend.widened(self.results, run)
        if count := self.results.fill(run, extend.cells_in(self.results.spec, run.spec)):
            self._doubts.append(
                f"{count:,} results in {name} differ from those of the same replicates in another "
                "run, which were kept: do your functions draw only from rng?"
            )

    def finished(self) -> Results:
        """The results, once everything that is doubtful or missing has been said."""
        assert self.results is not None
        every = (shards.Shard(k + 1, total) for total in self._totals for k in range(total))
        shards.note(self.results.attrs, every)
        status = status_of(self.results)
        for doubt in dict.fromkeys(self._doubts):
            warn(doubt)
        if status.left:
            where = f", in {named(status.unfinished_shards)}" if status.unfinished_shards else ""
            warn(
                f"{status.left:,} replicates are missing{where}: finish those runs and merge "
                "again, or run the study on the merged folder"
            )
        else:
            shards.note(self.results.attrs, [])
        return self.results
