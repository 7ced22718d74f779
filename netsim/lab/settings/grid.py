"""The cells of a study: one axis for each sweep key, and one for the cases."""

import itertools
import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim import _checks, limits
from netsim.errors import InputError
from netsim.lab.settings.spec import Spec, canonical

RESERVED = {"case", "replicate", "parameter", "lag", "element", "truth", "null"}


class Axis(NamedTuple):
    key: str
    """The dotted key that is swept, or "case"."""
    dim: str
    coordinate: np.ndarray
    identities: list[str]
    """What each position sets, as text that is equal when the settings are."""


class Grid:
    """The cells of a specification in the types of JSON, numbered in row-major order."""

    def __init__(self, spec: Spec) -> None:
        sweep, cases = spec.get("sweep", {}), spec.get("cases", [])
        self.axes = [
            Axis(key, _dimension(key, sweep), _coordinate(values), list(map(canonical, values)))
            for key, values in sweep.items()
        ]
        if cases:
            names = _coordinate([case.get("name", place) for place, case in enumerate(cases)])
            self.axes.append(Axis("case", "case", names, list(map(case_identity, cases))))
        self.dims = tuple(axis.dim for axis in self.axes)
        self.shape = tuple(len(axis.coordinate) for axis in self.axes)
        self.size = _checks.integer("the number of cells", math.prod(self.shape), 1, limits.CELLS)
        for axis in self.axes:
            if len(axis.identities) > min(len(set(axis.identities)), len(set(axis.coordinate))):
                what = "the cases" if axis.key == "case" else f"the values of {axis.key}"
                raise InputError(f"two of {what} are the same, or have the same name")

    def positions(self) -> Iterator[tuple[int, ...]]:
        """Each cell's place on every axis."""
        return itertools.product(*map(range, self.shape))

    def labels(self, cell: int) -> dict[str, Any]:
        """A cell's coordinates."""
        places = zip(self.axes, np.unravel_index(cell, self.shape), strict=True)
        return {axis.dim: axis.coordinate[place].item() for axis, place in places}

    def describe(self, cell: int) -> str:
        """A cell's coordinates, for a person."""
        return ", ".join(f"{dim} = {label}" for dim, label in self.labels(cell).items())

    def find(self, labels: dict[str, Any]) -> int:
        """The cell with these coordinates. A dimension that is left out takes its first value."""
        places = dict.fromkeys(self.dims, 0)
        axes = {name: axis for axis in self.axes for name in (axis.key, axis.dim)}
        for name, label in labels.items():
            if name not in axes:
                raise InputError(f"the study does not sweep {name!r}{_checks.hint(name, axes)}")
            places[axes[name].dim] = _place(axes[name], label)
        return int(np.ravel_multi_index(tuple(places.values()), self.shape)) if places else 0


def case_identity(case: Spec) -> str:
    """A case is what it sets, whatever its name or place."""
    return canonical({key: value for key, value in case.items() if key != "name"})


def _dimension(key: str, sweep: Spec) -> str:
    last = key.rpartition(".")[2]
    shared = sum(other.rpartition(".")[2] == last for other in sweep) > 1
    whole = shared or last in RESERVED or last.isdigit()
    return re.sub("[./]", "_", key if whole else last)  # netCDF has no / in names


def _coordinate(values: list[Any]) -> np.ndarray:
    types = {type(value) for value in values}
    if (types <= {int, float} or types == {bool}) and np.array(values).dtype != object:
        return np.array(values)
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in values])


def _place(axis: Axis, label: Any) -> int:
    for place, known in enumerate(axis.coordinate.tolist()):
        close = isinstance(known, float) and isinstance(label, int | float)
        if (
            str(label) == str(known)
            or canonical(label) == axis.identities[place]
            or (close and math.isclose(label, known, rel_tol=1e-12))
        ):
            return place
    raise InputError(
        f"no cell has {axis.dim} = {label}: it takes {_checks.listing(axis.coordinate, 10)}"
    )
