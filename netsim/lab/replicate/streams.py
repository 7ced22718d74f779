"""Random streams that depend on settings and a replicate's index, and on nothing else."""

import hashlib
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


class Stream(ISpawnableSeedSequence):
    """The generators of every replicate under one key.

    Replicate r starts PCG64 from the BLAKE2 hash of the key and r. One Generator is set anew each
    time, since building one and handing it to Numba costs more than a small replicate does. A
    Stream therefore belongs to one thread.
    """

    def __init__(self, key: str) -> None:
        self._key = bytes.fromhex(key)
        self._hash = self._key
        self._spawner: np.random.SeedSequence | None = None
        self._generator = np.random.Generator(np.random.PCG64(self))  # type: ignore[arg-type]

    def at(self, replicate: int) -> np.random.Generator:
        """The generator, at the start of a replicate's stream."""
        self._hash = hashlib.blake2s(self._key + replicate.to_bytes(8, "little")).digest()
        self._spawner = None
        increment, state = divmod(int.from_bytes(self._hash, "little"), 1 << 128)
        self._generator.bit_generator.state = {
            "bit_generator": "PCG64",
            "state": {"state": state, "inc": increment | 1},
            "has_uint32": 0,
            "uinteger": 0,
        }
        return self._generator

    # These two make `rng.spawn` follow the current replicate too.
    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        return self._sequence().generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        return self._sequence().spawn(n_children)

    def _sequence(self) -> np.random.SeedSequence:
        if self._spawner is None:
            self._spawner = np.random.SeedSequence(int.from_bytes(self._hash, "little"))
        return self._spawner
