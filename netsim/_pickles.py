"""Lets the pickles of earlier releases load, though they name modules that have moved or gone."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_MOVED = {
    "lab.dry_run": "lab.run.dry_run",
    "lab.replay": "lab.run.replay",
    "models.copulas": "models.families.copulas",
    "models.moving_average": "models.fields.moving_average",
    "models.nonlinear": "models.means.forms",
    "models.sar": "models.fields.sar",
}
# Their classes were the workings of a fit or a forecast, which are now rebuilt from its inputs.
_GONE = {
    "estimation.covariance", "estimation.design", "estimation.objective", "estimation.per_node",
    "kernels.simulate", "models.criteria", "models.fitting",
}  # fmt: skip


class _Remains:
    """Keeps the items of a named tuple, or the attributes of anything else."""

    def __new__(cls, *items: Any) -> Any:
        return items if items else object.__new__(cls)


class _Finder:
    """Asked last, when Python has found no such module."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        known = name.startswith("netsim.") and name.removeprefix("netsim.") in {*_MOVED, *_GONE}
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        moved = _MOVED.get(module.__name__.removeprefix("netsim."))
        home = moved and importlib.import_module(f"netsim.{moved}")
        remains = dict.fromkeys(_WORKINGS.split(), _Remains)
        vars(module).update(
            {n: v for n, v in vars(home).items() if n[0] != "_"} if home else remains
        )


_WORKINGS = "Arrow Column Covariance Criteria _Dense Design Dynamics Options Terms"
sys.meta_path.append(_Finder())


def fit_state(old: dict[str, Any]) -> dict[str, Any]:
    """The state of a fit, as it is now."""
    if "_options" not in old:
        return old
    given = old["_options"]
    options = {n: getattr(given, n) for n in ("weights", "method", "cov", "stationary", "grid")}
    options |= given.fields | {"lags": len(given.stages), "adjust": False, "missing": "rescale"}
    options["per_node"] = given.per_node[0] if len(given.per_node) == 1 else bool(given.per_node)
    if given.model.kind not in ("pnar", "nar"):
        options["stages"] = given.stages
    if given.nonlinear:
        options |= {"nonlinear": given.nonlinear, "delay": given.delay}
    state = {name: old[f"_{name}"] for name in ("times", "constraints", "theta")}
    state |= {"graph": old["graph"], "converged": old["converged"], "series": old["_design"].series}
    return state | {"model": given.model, "options": options, "covariates": given.covariates}


def forecast_state(old: dict[str, Any]) -> dict[str, Any]:
    """The state of a forecast, as it is now."""
    if "_simulation" not in old:
        return old
    (count, steps, _), model, covariates = old["_shape"], old["_model"], {}
    if model.effects:  # only their sum with the intercept was kept
        intercept = model.intercept
        intercept = (
            intercept[old["_graph"].labels].to_numpy() if hasattr(intercept, "index") else intercept
        )
        covariates = {"sum": old["_simulation"].dynamics[0][-steps:] - intercept}
        model = model.replace(effects={"sum": 1.0})
    inputs = {"graph": old["_graph"], "steps": steps, "covariates": covariates}
    state = {name: old[f"_{name}"] for name in ("history", "times", "seed")}
    return state | {
        "model": model,
        "inputs": inputs,
        "count": count,
        "level": old["level"],
        "stream": 1,
    }
