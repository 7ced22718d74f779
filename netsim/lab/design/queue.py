"""A study's ``cluster`` table: the jobs to ask a queue for. It is no part of its identity."""

import datetime
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from netsim import _checks
from netsim.errors import InputError
from netsim.lab.settings.spec import Spec, check_keys, located

KINDS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "local": "",
}
"""Each with its class in dask-jobqueue."""
_NEEDED = ("kind", "cores", "memory", "walltime")
# These go to dask-jobqueue under their own names.
_TEXTS = ("queue", "account", "interface", "python", "resource_spec", "local_directory")
_LISTS = ("job_script_prologue", "job_extra_directives", "job_directives_skip", "worker_extra_args")
_MOST_JOBS = 10_000
_LEAST_MEMORY = 1e8
_UNITS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


class Queue(NamedTuple):
    kind: str
    jobs: int
    cores: int
    memory: int
    """Bytes, for each job."""
    seconds: int
    options: Spec


def as_queue(table: Any) -> Queue:
    """A checked table. That needs no dask-jobqueue, so the file can be read on any machine."""
    if not isinstance(table, Mapping):
        raise InputError(f"cluster must be a table with a kind, not {table!r}")
    check_keys(list(table), (*_NEEDED, "jobs", *_TEXTS, *_LISTS), "cluster")
    if absent := [key for key in _NEEDED if key not in table]:
        raise InputError(f"cluster needs {', '.join(absent)}")
    with located("cluster"):
        options: Spec = {key: _line(key, table[key]) for key in _TEXTS if key in table}
        options |= {key: _lines(key, table[key]) for key in _LISTS if key in table}
        return Queue(
            _checks.choice("kind", table["kind"], KINDS),
            _checks.integer("jobs", table.get("jobs", 1), 1, _MOST_JOBS),
            _checks.integer("cores", table["cores"], 1, 1024),
            _bytes(table["memory"]),
            _seconds(table["walltime"]),
            options,
        )


def tidied_queue(table: Any) -> Spec:
    """A checked copy in the types of JSON. TOML reads a wall time without quotes as a time."""
    options = as_queue(table).options
    return {**table, "walltime": str(table["walltime"]), **options}


def _line(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.isprintable():
        raise InputError(f"{key} must be a line of text, not {value!r}")
    return value


def _lines(key: str, value: Any) -> list[str]:
    return [_line(key, line) for line in (value if isinstance(value, list | tuple) else [value])]


def _bytes(value: Any) -> int:
    found = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([MGT])(i?B)?", str(value), re.IGNORECASE)
    if found:
        # A queue's own 4G is binary.
        base = 1000 if (found[3] or "").upper() == "B" else 1024
        if (size := float(found[1]) * base ** (2 + "MGT".index(found[2].upper()))) >= _LEAST_MEMORY:
            return round(size)
    raise InputError(f'memory must be a job\'s, like "32GB", and at least 100MB, not {value!r}')


def _seconds(value: Any) -> int:
    """Queues disagree on what 30:00 means, so only what has one meaning is taken."""
    text, seconds = str(value) if isinstance(value, str | datetime.time) else "", 0.0
    if clock := re.fullmatch(r"(?:([0-9]{1,3})-)?([0-9]{1,4}):([0-5][0-9]):([0-5][0-9])", text):
        parts = zip(clock.groups("0"), (86400, 3600, 60, 1), strict=True)
        seconds = sum(int(part) * unit for part, unit in parts)
    elif span := re.fullmatch(rf"([0-9]{{1,6}}(?:\.[0-9]+)?) ?({'|'.join(_UNITS)})", text):
        seconds = float(span[1]) * _UNITS[span[2]]
    if seconds < 1:
        raise InputError(f'walltime must be like "04:00:00", "2-00:00:00" or "90m", not {value!r}')
    return round(seconds)
