"""Lets the pickles of earlier releases find the classes of modules that have moved."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "netsim.lab.dry_run": "netsim.lab.run.dry_run",
    "netsim.lab.replay": "netsim.lab.run.replay",
}


class _Finder:
    """Asked last, when Python has found no such module."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = importlib.import_module(_MOVED[module.__name__])
        vars(module)["__getattr__"] = lambda name: getattr(home, name)


sys.meta_path.append(_Finder())
