"""The user's own functions: loading them, calling them, noticing edits and sending them away."""

import functools
import hashlib
import importlib
import inspect
import os
import pickle
import runpy
import site
import sys
import sysconfig
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

import netsim
from netsim import _checks
from netsim._value import Value
from netsim.errors import InputError
from netsim.lab.settings.spec import as_json, check_keys

_LIBRARIES = tuple(
    os.path.join(folder, "")
    for folder in (
        *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
        *site.getsitepackages(),
        site.getusersitepackages(),
        os.path.dirname(netsim.__file__),
    )
)


def load(reference: str, folder: Path) -> Callable[..., Any]:
    """The function ``"file.py:name"`` or ``"module:name"``, looked for first in ``folder``."""
    source, _, name = reference.rpartition(":")
    if not source:
        raise InputError(f"function must be like 'my_file.py:my_function', not {reference!r}")
    source = source.replace("\\", "/")
    file = folder / (source if source.endswith(".py") else f"{source}.py")
    sys.path.insert(0, str(folder))
    try:
        # A file is run afresh, so that an edit counts even in a process that has seen it before.
        beside = source.endswith(".py") or file.is_file()
        names = runpy.run_path(str(file)) if beside else vars(importlib.import_module(source))
    except Exception as error:
        raise InputError(f"cannot load {source}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(folder))
    if not callable(names.get(name)):
        raise InputError(f"{source} has no function {name!r}{_checks.hint(name, names)}")
    return names[name]


def arguments(
    function: Any, options: Collection[str], in_order: Sequence[str], by_name: Sequence[str] = ()
) -> tuple[list[str], list[str]]:
    """Which of the things on offer to pass by position, and which by keyword.

    A parameter gets the thing that has its name. Other required ones take ``in_order`` in turn.
    """
    if not callable(function):
        raise InputError(f"function must be callable, or like 'file.py:name', not {function!r}")
    try:
        every = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return [in_order[0]], []
    named = {p.name: p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)}
    offered, owner = (*in_order, *by_name), f"the function {as_json(function)}"
    if not any(p.kind is p.VAR_KEYWORD for p in every):
        check_keys(options, list(named), owner)
    spare = [name for name in in_order if name not in named]
    positional: list[str] = []
    keyword: list[str] = []
    for place, (name, p) in enumerate(named.items()):
        leading = place == len(positional) and p.kind is not p.KEYWORD_ONLY
        if name in options:
            continue
        if name in offered:
            (positional if leading else keyword).append(name)
        elif p.default is p.empty and leading and spare:
            positional.append(spare.pop(0))
        elif p.default is p.empty:
            raise InputError(
                f"{owner} needs a value for {name!r}: a study passes only {', '.join(offered)}"
            )
    if not named and every:
        return list(in_order), []
    return positional, keyword


class Fingerprint:
    """A hash of a callable's code, the values that it reads, and the user's code that it calls.

    Comments, layout and file names do not count. Installed libraries count by name alone.
    """

    def __init__(self, function: Any) -> None:
        self.modules: set[str] = set()
        self._seen: dict[int, Any] = {}
        self.hash = hashlib.sha256(self._text(function).encode()).hexdigest()[:16]

    def _text(self, value: Any) -> str:
        if isinstance(value, str | bytes | int | float | complex | np.generic | None):
            return repr(value)
        if isinstance(value, tuple):
            return f"({','.join(map(self._text, value))})"
        if isinstance(value, set | frozenset):
            return self._text(tuple(sorted(map(self._text, value))))
        if id(value) in self._seen:
            return "again"
        self._seen[id(value)] = value
        return self._text(tuple(self._parts(value)))

    def _parts(self, value: Any) -> Iterator[Any]:
        if isinstance(value, list | dict):
            yield from value.items() if isinstance(value, dict) else value
        elif isinstance(value, np.ndarray) and value.dtype != object:
            yield from (value.shape, hashlib.sha256(value.tobytes()).hexdigest())
        elif isinstance(value, pd.Series | pd.DataFrame | netsim.Graph):
            yield as_json(value)
        elif isinstance(value, xr.DataArray):
            yield value.to_numpy()
        elif sparse.issparse(value):
            yield from sparse.find(value)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_consts)
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif isinstance(value, MethodType):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, property):
            yield value.fget
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif isinstance(value, FunctionType) and self._is_users(value.__module__):
            yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
            yield from self._read_by(value)
        elif isinstance(value, type) and self._is_users(value.__module__):
            own = vars(value).items()
            yield from (v for k, v in own if not k.startswith("__") or isinstance(v, FunctionType))
            yield value.__bases__
        elif hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        elif isinstance(value, type | FunctionType):
            yield value.__qualname__
        elif self._is_users(type(value).__module__):
            yield from (type(value), getattr(value, "__dict__", None))
        else:
            yield type(value).__qualname__
            yield repr(value) if isinstance(value, Value | Path | range) else None

    def _read_by(self, function: FunctionType) -> Iterator[Any]:
        names = sorted(_names(function.__code__))
        values = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                values.append(cell.cell_contents)
        for value in values:
            yield value
            if isinstance(value, ModuleType) and self._is_users(value.__name__):
                yield from (vars(value)[name] for name in names if name in vars(value))

    def _is_users(self, name: str | None) -> bool:
        if name not in sys.modules or name == "__main__":
            return True
        file = getattr(sys.modules[name], "__file__", None)
        if file is None or file.startswith(_LIBRARIES) or "site-packages" in Path(file).parts:
            return False
        self.modules.add(name)
        return True


def _names(code: CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)


def pack(value: Any, modules: Collection[str]) -> bytes:
    """Pickle ``value`` with the code of the user's ``modules``, which workers may not have."""
    with ExitStack() as stack:
        for name in set(modules) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        try:
            return cloudpickle.dumps(value)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"the study cannot be sent to workers ({error}): run it with workers=1"
            ) from None
