"""The outline of a study file. The classes that its tables name check their own fields."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from netsim.errors import InputError
from netsim.io.text import read_text
from netsim.lab.spec import Spec, check_keys, located

_Table = dict[str, Any]


class _Outline(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    replications: float | None = None
    target_mcse: float | None = None
    seed: int | float | None = None
    steps: float | None = None
    burn_in: float | None = None
    start: Any = None
    covariates: Any = None
    graph_draw: float | None = None
    graph: _Table | None = None
    model: _Table | None = None
    analyses: dict[str, _Table] | None = None
    sweep: _Table | None = None
    cases: list[_Table] | None = None


def read(path: Path) -> Spec:
    """The tables of a study file."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None


def check_outline(tables: Spec) -> None:
    """Refuse unknown keys, and values or tables in the wrong place."""
    check_keys(tables, list(_Outline.model_fields), "a study")
    try:
        _Outline.model_validate(tables)
    except ValidationError as error:
        first = error.errors()[0]
        with located(".".join(str(part) for part in first["loc"] if part not in ("int", "float"))):
            wanted = first["msg"].replace("Input should be a valid", "must be a")
            wanted = wanted.replace("dictionary", "table").replace("a integer", "a number")
            raise InputError(f"{wanted}, not {first['input']!r}") from None
