"""The base of frozen values: models, copulas, nonlinear forms, undrawn graphs and analyses."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd


class Value:
    """A frozen dataclass that compares, hashes and prints by the fields that it sets.

    Declare subclasses with ``@dataclass(frozen=True, eq=False, repr=False)``, and check and
    tidy their fields in ``__post_init__``. ``kind`` is the class's name in a study file.
    """

    kind: ClassVar[str]
    __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed."""
        return dataclasses.replace(self, **changes)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the fields that came later."""
        fields = dataclasses.fields(self)
        defaults = {f.name: f.default for f in fields if f.default is not dataclasses.MISSING}
        vars(self).update(defaults | state)

    def _set(self, **tidied: Any) -> None:
        for name, value in tidied.items():
            object.__setattr__(self, name, value)

    def _settings(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if field.default is dataclasses.MISSING
            or _comparable(getattr(self, field.name)) != _comparable(field.default)
        }

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)) or type(other) is not type(self):
            return NotImplemented
        return bool(_comparable(self._settings()) == _comparable(settings(other)))

    def __hash__(self) -> int:
        return hash((type(self), _comparable(self._settings())))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={_shown(value)}" for name, value in self._settings().items())
        return f"{type(self).__name__}({fields})"


def settings(value: Value) -> dict[str, Any]:
    """What a value's table in a study file holds besides its kind. They key its random streams."""
    return value._settings()  # noqa: SLF001


def _comparable(value: Any) -> Any:
    if isinstance(value, pd.Series | Mapping):
        return frozenset((str(key), _comparable(item)) for key, item in value.items())
    if isinstance(value, list | tuple | np.ndarray):
        return tuple(_comparable(item) for item in value)
    return value


def _shown(value: Any) -> str:
    if isinstance(value, pd.Series):
        return f"<{len(value)} nodes>"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shown, value))}]"
    return repr(value)
