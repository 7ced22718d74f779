"""A reader's option as a remedy, spelled for where the user is: Python, a command or a study."""

import json
import shlex
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

Speller: TypeAlias = Callable[[dict[str, Any]], str]

_speller: ContextVar[Speller | None] = ContextVar("speller", default=None)


def option(call: str = "read_series(table, {})", /, **options: Any) -> str:
    """Options with their values. What no reader has seen must first go through ``call``."""
    speller = _speller.get()
    return speller(options) if speller else call.format(as_keywords(options))


@contextmanager
def spelled(speller: Speller, *, unless_set: bool = False) -> Iterator[None]:
    """Have `option` use ``speller`` meanwhile."""
    token = _speller.set((_speller.get() if unless_set else None) or speller)
    try:
        yield
    finally:
        _speller.reset(token)


def as_keywords(options: dict[str, Any]) -> str:
    """As in ``where={'age': 'all'}, transpose=True``."""
    return ", ".join(f"{name}={value!r}" for name, value in options.items())


def as_flags(options: dict[str, Any]) -> str:
    """As in ``--where age=all --transpose``."""
    words = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
            continue
        if isinstance(value, Mapping):
            value = [f"{column}={cell}" for column, cell in value.items()]
        values = value if isinstance(value, list) else [value]
        words += [f"--{flag} {shlex.quote(str(each))}" for each in values]
    return " ".join(words)


def as_keys(options: dict[str, Any]) -> str:
    """As in ``where = {"age" = "all"}, transpose = true``, which is TOML."""
    return ", ".join(
        f"{name} = {json.dumps(value, ensure_ascii=False, separators=(', ', ' = '))}"
        for name, value in options.items()
    )
