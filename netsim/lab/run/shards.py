"""The parts of a study that the jobs of an array compute, each in a folder of its own."""

import json
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from netsim.errors import InputError
from netsim.lab.store.results import SHARDS

_MOST = 100_000


class Shard(NamedTuple):
    """Part ``number``, from 1, of ``total``.

    Every shard has a stretch of each cell, so all take about as long. Under a target Monte Carlo
    error it has whole cells instead, since where a cell stops depends on all its replicates so far.
    """

    number: int
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"

    def stretch(self, cell: int, replications: int, whole_cells: bool) -> tuple[int, int]:
        """Where its replicates of a cell start and stop."""
        # Turning with the cell spreads a study that has fewer replicates than shards.
        part = (self.number - 1 - cell) % self.total
        if whole_cells:
            return 0, 0 if part else replications
        return -(-part * replications // self.total), -(-(part + 1) * replications // self.total)


WHOLE = Shard(1, 1)


def owners(total: int, shape: tuple[int, int], whole_cells: bool) -> np.ndarray:
    """The number of the shard that has each cell's each replicate."""
    parts = np.arange(shape[1]) * (0 if whole_cells else total) // shape[1]
    cells = np.arange(shape[0], dtype=np.int32)
    return (cells[:, None] + parts.astype(np.int32)) % total + 1


def as_shard(given: Any) -> Shard:
    """From ``"K/N"`` or ``(K, N)``."""
    text = "/".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not found or not 1 <= int(found[1]) <= int(found[2]) <= _MOST:
        raise InputError(
            f"shard must be K/N, as in 2/8, with K from 1 to N and N at most {_MOST:,}, "
            f"not {given!r}"
        )
    return Shard(int(found[1]), int(found[2]))


def noted(attrs: dict[str, Any]) -> list[Shard]:
    """The shards that a folder is for. There are none if it is for the whole study."""
    return [as_shard(text) for text in json.loads(attrs.get(SHARDS, "[]"))]


def note(attrs: dict[str, Any], shards: Iterable[Shard]) -> None:
    """Say which shards a folder is for."""
    attrs.pop(SHARDS, None)
    if listed := sorted(set(shards) - {WHOLE}, key=lambda shard: shard[::-1]):
        attrs[SHARDS] = json.dumps(list(map(str, listed)))
