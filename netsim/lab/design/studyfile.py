"""The outline of a study file. The classes that its tables name check their own fields."""

import re
import sys
import tomllib
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from netsim.errors import InputError
from netsim.io.text import FilePath, read_text
from netsim.lab.settings.spec import Spec, check_keys, located

_Table = dict[str, Any]
_DEEPEST = 32
_HABITS = {
    "[“”„‘’]": "use straight quotes",
    "[−–]": "use the plain minus sign",
    "[\xa0\u2000-\u200b\u202f\u3000]": "use plain spaces",
    r'"[^"]*\\': "write / for each \\ in a path",
    r"\b(True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"= *-?\d+,\d": "write numbers like 0.5 and 1000, without commas",
    r"[=\[,] *-?\.\d": "write a 0 before the decimal point",
    r"^[\w.]+ *(:|<-)": "write key = value",
    r"= *(?!true|false)[A-Za-z]": "put text in quotes",
}


class _Outline(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    replications: float | None = None
    target_mcse: float | None = None
    seed: int | float | None = None
    stream: float | None = None
    defaults: float | None = None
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
    cluster: _Table | None = None


def read(path: FilePath) -> Spec:
    """The tables of a study file."""
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, error)}") from None


def _advice(text: str, error: Exception) -> str:
    """The line that the parser stopped at, and the habit that is the likely cause."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip(" \t")
    advice = next((f": {say}" for habit, say in _HABITS.items() if re.search(habit, line)), "")
    return f", in {line[:80]!r}{advice}" if line else ""


def _check_sizes(value: Any, depth: int) -> None:
    """TOML allows nesting and whole numbers that neither recursion nor floats can follow."""
    if depth > _DEEPEST:
        raise InputError(f"tables and lists are nested more than {_DEEPEST} deep")
    if isinstance(value, dict):
        for key, item in value.items():
            _check_sizes(item, depth + 1 + str(key).count("."))
    elif isinstance(value, list):
        for item in value:
            _check_sizes(item, depth + 1)
    elif isinstance(value, int) and abs(value) > sys.float_info.max:
        raise InputError("a number has more than 308 digits")


def check_outline(tables: Spec) -> None:
    """Refuse unknown keys, and values or tables in the wrong place."""
    _check_sizes(tables, 0)
    check_keys(tables, list(_Outline.model_fields), "a study")
    try:
        _Outline.model_validate(tables)
    except ValidationError as error:
        first = error.errors()[0]
        with located(".".join(str(part) for part in first["loc"] if part not in ("int", "float"))):
            wanted = first["msg"].replace("Input should be a valid", "must be a")
            wanted = wanted.replace("dictionary", "table").replace("a integer", "a number")
            raise InputError(f"{wanted}, not {first['input']!r}") from None
