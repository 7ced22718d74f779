"""Running a study in a folder that holds an earlier one: what may be added, and what may not."""

import json
from contextlib import suppress
from typing import Any

import numpy as np

from netsim.errors import InputError, warn
from netsim.lab.analyses.linearity import without_first_default
from netsim.lab.design.build import looked_up
from netsim.lab.settings.grid import Grid, case_identity
from netsim.lab.settings.spec import Spec, canonical, dotted, within
from netsim.lab.store.results import Results
from netsim.lab.versions import library_versions

_FREE = ("replications", "target_mcse", "sweep", "cases")
_ABSENT = "not set"


def differences(old: dict[str, Any], before: Spec, new: dict[str, Any], now: Spec) -> str:
    """How two studies differ, beyond their replicates, sweep values, cases and analyses.

    Each is given by its results' attributes and its specification.
    """
    if before.get("defaults") == now.get("defaults") == 1:
        before, now = (
            spec | {"analyses": {n: without_first_default(a) for n, a in spec["analyses"].items()}}
            for spec in (before, now)
        )
    return "; ".join(
        _differences(_swept_alike(before, now), _swept_alike(now, before)) + _edits(old, new)
    )


def widened(old: Results, new: Results) -> Results:
    """Results that hold all that is stored and have room for all that is asked."""
    if found := differences(old.attrs, old.spec, new.attrs, new.spec):
        raise InputError(f"the folder holds a different study: {found}. Use another folder")
    stored, sources = json.loads(old.attrs["sources"]), json.loads(new.attrs["sources"])
    before, now = _swept_alike(old.spec, new.spec), _swept_alike(new.spec, old.spec)
    attrs = old.attrs | {"sources": json.dumps(stored | sources, sort_keys=True)}
    spec, results = _union(before, now), old
    if json.dumps(spec) != json.dumps(old.spec):
        results = Results(spec, attrs)
        results.copy(old, slice(None), cells_in(spec, old.spec))
    results.attrs = attrs
    results.describe(new, slice(None), cells_in(spec, new.spec))
    return results


def note_versions(results: Results) -> None:
    """Before more is computed: store the libraries' versions, and say if any that matter moved."""
    current = library_versions()
    for name, before, now in moved_libraries(json.loads(results.attrs["versions"]), current):
        warn(
            f"the stored results come from {name} {before} and this is {now}: numbers may differ "
            "from those of an unbroken run"
        )
    results.attrs["versions"] = json.dumps(current)


def moved_libraries(old: Spec, new: Spec) -> list[tuple[str, Any, Any]]:
    """The name and both versions of each library that differs, and that draws depend on."""
    pairs = ((name, old.get(name), new.get(name)) for name in ("netsim", "numpy", "numba"))
    return [pair for pair in pairs if pair[1] != pair[2]]


def cells_in(whole: Spec, part: Spec) -> np.ndarray:
    """The number in ``whole`` of each cell of ``part``."""
    grid, axes = Grid(whole), Grid(_swept_alike(part, whole)).axes
    cells = np.arange(grid.size).reshape(grid.shape)
    known = {axis.key: {text: i for i, text in enumerate(axis.identities)} for axis in grid.axes}
    places = [[known[axis.key][text] for text in axis.identities] for axis in axes]
    return cells.transpose([list(known).index(axis.key) for axis in axes])[np.ix_(*places)].ravel()


def _swept_alike(spec: Spec, other: Spec) -> Spec:
    """``spec``, in which a setting that only ``other`` sweeps is swept over its one value."""
    sweep = dict(spec.get("sweep", {}))
    varied = [*sweep, *(key for case in spec.get("cases", []) for key in case)]
    for key, values in other.get("sweep", {}).items():
        if not any(within(key, v) or within(v, key) for v in varied):
            with suppress(KeyError):
                value = looked_up(spec, key)
                # A model keeps one lag as a list of one, which a sweep may write as a number.
                same = [v for v in values if canonical(value) in map(canonical, (v, [v]))]
                sweep[key] = same[:1] or [value]
    return spec | {"sweep": sweep} if sweep else spec


def _differences(old: Spec, new: Spec) -> list[str]:
    swept, sweeps = list(old.get("sweep", {})), list(new.get("sweep", {}))
    found = [f"{key} was swept, and is not now" for key in swept if key not in sweeps]
    found += [f"{key} was not swept, and is now" for key in sweeps if key not in swept]
    if ("cases" in old) != ("cases" in new):
        found.append("only one of the two has cases")
    named = {case["name"]: case for case in old.get("cases", []) if "name" in case}
    for case in new.get("cases", []):
        changes = _changes(dotted(named.get(case.get("name"), case)), dotted(case))
        found += [f"in the case {case['name']!r}, {change}" for change in changes]
    added_or_left = [f"analyses.{n}" for n in old["analyses"].keys() ^ new["analyses"].keys()]
    free = [*_FREE, *swept, *sweeps, *added_or_left]
    before, now = (
        {k: v for k, v in dotted(spec).items() if not any(within(k, outer) for outer in free)}
        for spec in (old, new)
    )
    return found + _changes(before, now)


def _changes(old: Spec, new: Spec) -> list[str]:
    def shown(spec: Spec, key: str) -> str:
        return canonical(spec[key]) if key in spec else _ABSENT

    texts = {key: (shown(old, key), shown(new, key)) for key in old | new}
    return [f"{key} was {a[:60]} and is now {b[:60]}" for key, (a, b) in texts.items() if a != b]


def _edits(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    before, now = json.loads(old["sources"]), json.loads(new["sources"])
    was, is_ = (json.loads(a["versions"]).get("python", "").rpartition(".")[0] for a in (old, new))
    return [
        f"{name} cannot be compared between Python {was} and {is_}, so go on under {was}"
        if was != is_ and "the function " in name
        else f"{name} has been edited, or depends on something that has"
        for name in now
        if before.get(name, now[name]) != now[name]
    ]


def _union(old: Spec, new: Spec) -> Spec:
    spec = new | {"replications": max(old["replications"], new["replications"])}
    spec["analyses"] = _joined(old["analyses"], new["analyses"])
    if "sweep" in new:
        spec["sweep"] = {}
        for key, values in new["sweep"].items():
            before, now = ({canonical(v): v for v in each} for each in (old["sweep"][key], values))
            spec["sweep"][key] = list(_joined(before, now).values())
    if "cases" in new:
        before, now = ({case_identity(c): c for c in each["cases"]} for each in (old, new))
        spec["cases"] = list(_joined(before, now).values())
    return spec


def _joined(old: Spec, new: Spec) -> Spec:
    """Both, in the new order unless that leaves something out."""
    return new if old.keys() <= new.keys() else old | new
