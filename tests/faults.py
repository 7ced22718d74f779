"""Seeded rounds of faults in the running of a study: ``python tests/faults.py FIRST STOP``.

A round runs a study, extends one, or runs shards and merges them. Each step meets faults before it
is left in peace. After every attempt, whatever was saved must still be there and be right, and any
message must be true. At the end the results must be those of an unbroken run. It prints the count
of each fault, as JSON. Attempts are forked, which costs far less than starting Python.
"""

import errno
import fcntl
import gc
import json
import mmap
import os
import pickle
import random
import re
import resource
import signal
import socket
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import distributed  # noqa: F401  (once, for all attempts)
import numpy as np
import psutil
import xarray as xr

import netsim as ns
from netsim.lab.batch import Runner
from netsim.lab.run import cluster
from netsim.lab.store import disk, folder, lock

# For each fault, what a run that it stops must say. None means that it must not stop one.
FAULTS = {
    "driver killed": None,
    "driver killed on another machine without flock": None,
    "driver killed among its workers": None,
    "worker killed": None,
    "disk full": "cannot write .*: No space left on device",
    "quota reached": "cannot write .*: File too large. Earlier results are intact",
    "rename fails": "cannot write .*: Input/output error. Earlier results are intact",
    "rename denied for a moment": None,
    "checkpoint cut": None,
    "results cut": r"results\.nc is damaged.* left as it is",
    "flock unsupported": None,
    "folder locked": "another run is writing",
    "results locked": None,
}
WITH_WORKERS = ("driver killed among its workers", "worker killed")
FIRED, SAVED, COMPUTED = range(3)
_opened = {}


def moody(data, rng):
    if data[0] > 1.2:
        raise ValueError("too large")
    if data[1] > 1.2:
        warnings.warn("large", stacklevel=1)
    return {"first": data[0], "pvalue": rng.random()}


def study_of(seed, replications=8):
    return ns.Study(
        graph=ns.graphs.ErdosRenyi(nodes=10),
        model=ns.MovingAverage(),
        analyses={"own": moody},
        sweep={"model.network": [0, 0.5]},
        replications=replications,
        seed=seed,
    )


def before(owner, name, hook):
    real = getattr(owner, name)

    def hooked(*arguments, **options):
        hook(*arguments)
        return real(*arguments, **options)

    setattr(owner, name, hooked)


def arm(fault, rng, shared, moments):
    """In the forked process: set the fault to strike at one of its first ``moments``."""
    countdown = [rng.randrange(moments)]

    def due(lasting=1):
        countdown[0] -= 1
        striking = -lasting <= countdown[0] < 0
        shared[FIRED] |= striking
        return striking

    def fail(number, lasting=10**9):
        def hook(*_):
            if due(lasting):
                raise OSError(number, os.strerror(number))

        return hook

    def die(*_):
        if due():
            os.kill(os.getpid(), signal.SIGKILL)

    def kill_a_worker(*_):
        if due():
            rng.choice(sorted(psutil.Process().children(), key=lambda child: child.pid)).kill()

    def shrink_the_quota(*_):
        if due():
            resource.setrlimit(resource.RLIMIT_FSIZE, (rng.randrange(30, 600), -1))

    if fault in ("driver killed", "checkpoint cut") or "another machine" in fault:
        # Before the rename, after it, and while checkpoints are removed.
        for name in ("fsync", "replace", "unlink"):
            before(os, name, die)
        countdown[0] = rng.randrange(5 * moments)
    if "another machine" in fault:
        socket.gethostname = lambda: "elsewhere"
        fcntl.flock = unsupported(errno.ENOSYS)
    elif fault in WITH_WORKERS:
        countdown[0] = rng.randrange(3)
        before(cluster, "_batch", kill_a_worker if fault == "worker killed" else die)
    elif fault == "disk full":
        before(os, "fsync", fail(errno.ENOSPC))
    elif fault == "quota reached":
        before(folder, "replacing", shrink_the_quota)
    elif fault == "rename fails":
        before(os, "replace", fail(errno.EIO, rng.choice([1, 10**9])))
    elif fault == "rename denied for a moment":
        before(os, "replace", fail(errno.EACCES, 2))
    elif fault == "flock unsupported":
        fcntl.flock = unsupported(rng.choice([errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP]))
        shared[FIRED] = 1


def unsupported(number):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    return flock


def attempt(action, fault, rng, moments):
    """What the action said if it raised, whether it was killed, and the counts that it shared."""
    shared = np.frombuffer(mmap.mmap(-1, 24), np.int64)
    seed, (reading, writing) = rng.random(), os.pipe()
    if not (pid := os.fork()):
        said = ""
        try:
            watch(shared, own := random.Random(seed))
            arm(fault, own, shared, moments)
            action(2 if fault in WITH_WORKERS else 1)
        except (OSError, ns.InputError) as error:
            said = str(error)
        except BaseException:
            said = traceback.format_exc()
        os.write(writing, pickle.dumps(said))
        os._exit(0)
    os.close(writing)
    with open(reading, "rb") as pipe:
        said = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert status in (0, -signal.SIGKILL), status
    return pickle.loads(said) if said else "", bool(status), shared


def watch(shared, rng):
    """Small batches and frequent saving, and a count of the replicates computed and saved."""
    folder._CHECKPOINT_SECONDS, folder._REWRITE_SHARE = 0, float("inf")
    folder._REWRITE_SECONDS = rng.choice([0, 1e9, 1e9, 1e9, 1e9, 1e9])
    run, checkpoint = Runner.run, folder.Writer._checkpoint

    def small(self, task, _):
        batch = run(self, task._replace(stop=min(task.stop, task.start + 2)), 1e9)
        shared[COMPUTED] += batch.stop - batch.start
        return batch

    def counted(self):
        count = sum(batch.stop - batch.start for batch in self._unsaved)
        checkpoint(self)
        shared[SAVED] += count

    Runner.run, folder.Writer._checkpoint = small, counted


def held(out, expected):
    """The (cell, replicate) pairs in a folder, all of which have the unbroken run's numbers."""
    if not (out / "results.nc").exists():
        return set()
    if (key := hash(frozenset(contents(out).items()))) not in _opened:
        _opened[key] = ns.open_results(out)
    found = _opened[key]
    where = np.nonzero(found.own_status.values)
    for name in ("own_status", "own_first", "own_pvalue"):
        if name in found:
            np.testing.assert_array_equal(found[name].values[where], expected[name].values[where])
    return set(zip(*where, strict=True))


def contents(out):
    return {file: file.read_bytes() for file in out.rglob("*") if file.suffix in (".nc", ".npz")}


def suffer(action, out, fault, expected, rng, moments):
    """One attempt under one fault. Returns whether it struck, and whether the run stopped."""
    had, results, struck = held(out, expected), out / "results.nc", False
    with ExitStack() as stack:
        if fault == "results cut" and results.exists():
            whole, struck = results.read_bytes(), True
            results.write_bytes(whole[: rng.randrange(len(whole))])
            stack.callback(results.write_bytes, whole)  # the remedy: restore a copy
        elif fault == "results locked" and results.exists():
            fcntl.flock(stack.enter_context(results.open()), fcntl.LOCK_EX)
            struck = True
        elif fault == "folder locked":
            out.mkdir(exist_ok=True)
            fcntl.flock(stack.enter_context((out / ".lock").open("a")), fcntl.LOCK_EX)
            struck = True
        files = contents(out)
        said, killed, shared = attempt(action, fault, rng, moments)
        if struck and FAULTS[fault]:
            assert said and contents(out) == files, "it went on, or changed a file"
    struck |= bool(shared[FIRED])
    assert not said or (struck and FAULTS[fault] and re.search(FAULTS[fault], said)), said
    assert not re.search("remove|delete", said), said
    assert killed == (struck and fault.startswith(("driver", "checkpoint")))
    has = held(out, expected)
    assert had <= has and len(has) >= len(had) + shared[SAVED], "saved work is lost"
    if fault == "checkpoint cut":
        checkpoints = sorted(
            out.glob("checkpoints/*.npz"), key=lambda file: file.stat().st_mtime_ns
        )
        if struck := bool(checkpoints):
            file = rng.choice(checkpoints)
            os.truncate(file, rng.randrange(file.stat().st_size or 1))
    return struck, bool(said or killed)


def play(number, home, counts):
    _opened.clear()
    rng, out = random.Random(number), home / "out"
    study, kind = study_of(number), rng.choice(["run", "extension", "shards"])
    expected = study.run(workers=1)

    def running(path, **more):
        return lambda workers: study.run(path, workers=workers, **more)

    steps = [(running(out), out, 6)]
    if kind == "extension":
        study_of(number, 3).run(out, workers=1)
    elif kind == "shards":
        parts = [home / "1", home / "2"]
        steps = [(running(path, shard=f"{path.name}/2"), path, 4) for path in parts]
        steps.append((lambda _: ns.merge_results(parts, out), out, 1))
    struck_in_round = 0
    for place, (action, path, moments) in enumerate(steps):
        choices = [f for f in FAULTS if moments > 1 or f not in WITH_WORKERS]
        # Starting workers takes as long as many other attempts.
        weights = [0.3 if f in WITH_WORKERS else 1 for f in choices]
        left = rng.randint(1, 4 if len(steps) == 1 else 2)
        while left > 0 or (place == len(steps) - 1 and not struck_in_round):
            fault, left = rng.choices(choices, weights)[0], left - 1
            struck, stopped = suffer(action, path, fault, expected, rng, moments)
            counts[fault] += struck
            counts["attempts that a fault stopped"] += stopped
            struck_in_round += struck
        had = held(path, expected)
        said, killed, shared = attempt(action, "", rng, 1)
        assert not said and not killed, said
        if moments > 1:
            assert shared[COMPUTED] == len(held(path, expected) - had), "work was done again"
        assert {file.name for file in path.iterdir()} <= {"results.nc", ".lock"}
    xr.testing.assert_identical(xr.load_dataset(out / "results.nc"), expected)
    counts["rounds"] += 1


def main(first, stop):
    warnings.simplefilter("ignore")
    lock._BEAT_SECONDS, lock._LEASE_SECONDS, disk._PAUSES = 0.02, 0.1, (0, 0, 0)
    with tempfile.TemporaryDirectory() as home:  # so that no attempt has anything left to import
        study_of(0).run(home, workers=1)
        ns.merge_results([home])
    gc.freeze()
    counts = Counter(dict.fromkeys(FAULTS, 0))
    for number in range(first, stop):
        with tempfile.TemporaryDirectory() as home:
            try:
                play(number, Path(home), counts)
            except BaseException as error:
                error.add_note(f"in round {number}")
                raise
    print(json.dumps(counts, indent=1))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
