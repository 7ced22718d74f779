"""A run's folder on disks that lock badly, fail for a moment, or belong to Windows."""

import errno
import os
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from study_cases import assert_same, field_study, run

import netsim as ns
from netsim.lab.batch import Runner
from netsim.lab.store import disk, folder, lock

fcntl = pytest.importorskip("fcntl")


def failing(number):
    def fail(*_, **__):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(disk, "_PAUSES", (0, 0, 0))
    monkeypatch.setattr(lock, "_BEAT_SECONDS", 0.02)


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, None], ids=["ENOSYS", "ENOLCK", "local"])
def poor_flock(request, monkeypatch):
    """One that fails, or one that each machine keeps to itself and so always succeeds."""
    monkeypatch.setattr(
        fcntl, "flock", failing(request.param) if request.param else lambda *_: None
    )


def test_results_that_another_program_has_locked_open_and_extend(tmp_path):
    earlier = run(field_study(), tmp_path)
    with (tmp_path / "results.nc").open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert_same(ns.open_results(tmp_path), earlier)
        assert run(field_study(replications=21), tmp_path).own_status.all()


@pytest.mark.parametrize(("name", "number"), [("results.nc", errno.EIO), ("*.npz", errno.ESTALE)])
def test_a_file_that_cannot_be_read_is_not_called_damaged(name, number, tmp_path, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(OSError, match="cannot write"):
        replace = os.replace
        patch.setattr(
            os, "replace", lambda a, b: (failing(errno.EIO) if b.exists() else replace)(a, b)
        )
        run(field_study(), tmp_path)
    before, read = sorted(tmp_path.rglob("*")), Path.read_bytes
    with monkeypatch.context() as patch, pytest.raises(OSError, match="may well be whole"):
        patch.setattr(Path, "read_bytes", lambda p: (failing(number) if p.match(name) else read)(p))
        run(field_study(), tmp_path)
    assert sorted(tmp_path.rglob("*")) == before
    assert ns.run_status(tmp_path).left == 0


@pytest.mark.parametrize("content", [b"", b"\x89HDF\r\n\x1a\n", b"CDF\x01", b"notes of mine"])
def test_no_message_advises_deleting(content, tmp_path):
    (tmp_path / "results.nc").write_bytes(content)
    with pytest.raises(ns.InputError, match="left as it is") as caught:
        run(field_study(), tmp_path)
    assert not any(word in str(caught.value) for word in ("remove", "delete"))


def test_a_killed_job_on_another_machine_locks_nothing_for_good(poor_flock, tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_LEASE_SECONDS", 0.2)
    (tmp_path / ".lock").write_text("123\nnode1\n")  # as the first release left it
    (tmp_path / f".lock@node1@0@{os.getpid()}@abc").write_text("7 held")
    with pytest.warns(UserWarning, match="on node1 has stopped writing"):
        assert_same(run(field_study(), tmp_path), run(field_study()))
    assert {path.name for path in tmp_path.iterdir()} == {".lock", "results.nc"}


def test_a_live_job_on_another_machine_keeps_its_folder(poor_flock, tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "node1")
    with lock.locked(tmp_path) as check:
        monkeypatch.setattr(socket, "gethostname", lambda: "node2")
        with pytest.raises(ns.InputError, match=r"another run is writing .*process \d+ on node1"):
            run(field_study(), tmp_path)
        check()
    assert not (tmp_path / "results.nc").exists()


def test_of_runs_that_start_together_one_goes_on(poor_flock, tmp_path):
    together, outcomes = threading.Barrier(4), []

    def attempt(_):
        together.wait()
        try:
            with lock.locked(tmp_path):
                outcomes.append("held")
                deadline = time.monotonic() + 60
                while len(outcomes) < 4 and time.monotonic() < deadline:
                    time.sleep(0.01)
        except ns.InputError:
            outcomes.append("refused")

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(attempt, range(4)))
    assert sorted(outcomes) == ["held", "refused", "refused", "refused"]


def test_a_suspended_run_that_was_taken_over_writes_no_more(tmp_path, monkeypatch):
    real, written = Runner.run, []

    def taken_over(self, task, seconds):
        for lease in tmp_path.glob(".lock@*"):
            lease.unlink()
            written.append((tmp_path / "results.nc").read_bytes())
        return real(self, task, seconds)

    monkeypatch.setattr(Runner, "run", taken_over)
    with pytest.raises(ns.InputError, match="another run has taken over"):
        run(field_study(), tmp_path)
    assert [(tmp_path / "results.nc").read_bytes()] == written
    assert not list(tmp_path.glob("checkpoints/*"))


@pytest.mark.parametrize("times", [2, 4, 1000], ids=["a moment", "a while", "to the end"])
def test_results_that_are_open_elsewhere_on_windows(times, tmp_path, monkeypatch, recwarn):
    replace, denials = os.replace, iter(range(times))

    def as_on_windows(draft, file):
        held = file.name == "results.nc" and file.exists() and next(denials, None) is not None
        (failing(errno.EACCES) if held else replace)(draft, file)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr(folder, "_REWRITE_SECONDS", -1)
    monkeypatch.setattr(folder, "_REWRITE_SHARE", float("inf"))
    if times == 1000:
        with pytest.raises(OSError, match="intact: close any program that has it open"):
            run(field_study(), tmp_path)
    else:
        run(field_study(), tmp_path)
    assert any("The run goes on" in str(each.message) for each in recwarn) == (times > 2)
    assert_same(ns.open_results(tmp_path), run(field_study()))
