"""Checks of arguments at the public edge. Each returns a clean value or raises InputError."""

import difflib
import importlib
import math
import numbers
from collections.abc import Collection, Iterable
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from netsim.errors import InputError

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number from ``low`` to ``high``; ``strict`` leaves out both ends."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    clean = float(value)
    if not (low < clean < high if strict else low <= clean <= high):
        words = ("above", "below") if strict else ("at least", "at most")
        ends = [f"{w} {e:,.12g}" for w, e in zip(words, (low, high), strict=True) if abs(e) < 1e300]
        raise InputError(f"{name} must be {' and '.join(ends)}, not {clean:,.12g}")
    return clean


def integer(name: str, value: Any, low: float = 0, high: float = math.inf) -> int:
    """A whole number from ``low`` to ``high``. ``3.0`` counts as 3."""
    if not number(name, value, low, high).is_integer():
        raise InputError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    """True or False, and nothing that merely converts to one."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """One of ``options``."""
    if not isinstance(value, str) or value not in options:
        known = ", ".join(map(repr, options))
        raise InputError(f"{name} must be one of {known}, not {value!r}{hint(value, options)}")
    return value


def hint(word: Any, options: Iterable[Any]) -> str:
    """A parenthesis that names the option nearest to a misspelt word, or nothing."""
    folded = {str(option).casefold(): str(option) for option in options}
    close = difflib.get_close_matches(str(word).casefold(), folded, n=1, cutoff=0.5)
    return f" (did you mean {folded[close[0]]!r}?)" if close else ""


def listing(items: Iterable[Any], most: int = 5) -> str:
    """The first few items, quoted, and how many more there are."""
    texts = [repr(str(item)) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def generator(rng: Seed) -> np.random.Generator:
    """The Generator for a seed. A Generator passes through."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"rng must be a non-negative whole number or a NumPy Generator, not {rng!r}"
        ) from None


def extra(module: str, name: str, purpose: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the package {module.partition('.')[0]}, which comes with the extra "
            f"{name!r}: run pip install '.[{name}]' in your netsim checkout"
        ) from None
