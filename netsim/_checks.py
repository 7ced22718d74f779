"""Checks of arguments at the public edge. Each returns a clean value or raises InputError."""

import difflib
import importlib
import math
from collections.abc import Callable, Collection, Iterable
from numbers import Real
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from netsim.errors import InputError

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Check: TypeAlias = Callable[[str, Any], Any]


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> float:
    """A finite number from ``low`` to ``high``; ``strict`` leaves out both ends."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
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


def choice(name: str, value: Any, options: Collection[str]) -> Any:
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


def is_list(value: Any) -> bool:
    """Whether a value lists one item for each lag or stage."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def numbers(name: str, value: Any) -> tuple[float, ...]:
    """One number or a list of them, as a tuple."""
    return tuple(number(name, item) for item in (value if is_list(value) else [value]))


def one_of(options: Collection[str]) -> Check:
    return lambda name, value: choice(name, value, options)


def whole(low: int, limit: Callable[[], int]) -> Check:
    """A whole number up to a limit, which is read when it is needed since users may move it."""
    return lambda name, value: integer(name, value, low, limit())


def at_least(low: float) -> Check:
    return lambda name, value: number(name, value, low)


def each(check: Check, or_single: Check | None = None) -> Check:
    """A list of things that pass ``check``, as a tuple, or one thing that passes ``or_single``."""

    def checked(name: str, value: Any) -> Any:
        if isinstance(value, Iterable) and not isinstance(value, str | dict):
            return tuple(check(name, item) for item in value)
        if or_single is None:
            raise InputError(f"{name} must be a list, not {value!r}")
        return or_single(name, value)

    return checked


def text(name: str, value: Any) -> str:
    """The name of something."""
    if not isinstance(value, str):
        shown = f"a {type(value).__name__}" if np.ndim(value) else repr(value)
        raise InputError(f"{name} must be given by name, not as {shown}")
    return value
