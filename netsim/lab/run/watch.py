"""A cluster's workers as they come and go: whether they suit, and whether any is left."""

import time
from typing import Any

from netsim.errors import InputError, warn

_LOOK_SECONDS = 0.5
_FIRST_WORD_SECONDS = 10.0
_REMINDER_SECONDS = 600.0
# Another Python can crash on a function that is sent to it, and another Dask may never answer.
_MUST_AGREE = {"python": "Python", "dask": "dask", "distributed": "distributed"}


class Watch:
    """Making one checks the scheduler. ``idle`` is what to say while there are no workers."""

    def __init__(self, client: Any, idle: str | None) -> None:
        from distributed.versions import get_versions

        self._client, self._idle, self._ours = client, idle, get_versions()
        self._known: set[str] = set()
        self._threads = 0
        self._next_look = self._next_word = self._last_seen = time.monotonic()
        self._next_word += _FIRST_WORD_SECONDS
        self._compare("the scheduler", client.sync(client.scheduler.versions))

    def threads(self, *, afresh: bool = False) -> int:
        """How many the workers have. Raises InputError if one has joined that does not suit."""
        if (now := time.monotonic()) < self._next_look and not afresh:
            return self._threads
        workers = self._client.nthreads()
        if workers.keys() - self._known:
            # The scheduler has what each said as it joined, so a silent worker holds nothing up.
            joined = self._client.run_on_scheduler(
                lambda dask_scheduler: {a: w.versions for a, w in dask_scheduler.workers.items()}
            )
            for address, versions in joined.items():
                self._compare(f"the worker at {address}", versions)
        self._known, self._threads = set(workers), sum(workers.values())
        self._next_look = time.monotonic() + _LOOK_SECONDS
        if workers:
            self._last_seen, self._next_word = now, now + _FIRST_WORD_SECONDS
        elif self._idle and now >= self._next_word:
            self._next_word = now + _REMINDER_SECONDS
            since = time.strftime("%H:%M:%S", time.localtime(time.time() - now + self._last_seen))
            warn(
                f"the cluster has no workers (since {since}, for {now - self._last_seen:,.0f} "
                f"seconds): {self._idle}",
                UserWarning,
            )
        return self._threads

    def _compare(self, who: str, versions: dict[str, Any]) -> None:
        for key, name in _MUST_AGREE.items():
            theirs, ours = (_minor(each, key) for each in (versions, self._ours))
            if theirs and ours and theirs != ours:
                raise InputError(
                    f"{who} has {name} {theirs}, and this machine has {ours}: start it from the "
                    "same environment"
                )


def _minor(versions: dict[str, Any], key: str) -> str:
    return ".".join((versions.get("packages", {}).get(key) or "").split(".")[:2])
