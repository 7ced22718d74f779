"""The linearity tests."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from netsim import _checks
from netsim._checks import Check, one_of
from netsim._types import FormName, Grid
from netsim.errors import InputError
from netsim.inference.alternatives import OwnTerm, takes_gamma
from netsim.inference.linearity import ASYMPTOTIC, METHODS, PROJECTIONS, SUMMARIES, linearity_test
from netsim.lab.analyses.base import Row, need_series, test_row
from netsim.lab.analyses.fitting import DRAWS, FITTING, GRID, NOISE, Fitting, converged
from netsim.lab.replicate.cell import Cell, Sample
from netsim.lab.settings.generators import UserFunction
from netsim.lab.settings.kinds import FORMS
from netsim.lab.settings.spec import kind_of
from netsim.models.families.copulas import Copula

_OPTIONS: dict[str, Check] = {
    **GRID,
    "refine": _checks.flag,
    "summary": one_of(SUMMARIES),
    "projection": one_of(PROJECTIONS),
    **DRAWS,
    **NOISE,
}


@dataclass(frozen=True, eq=False, repr=False)
class Linearity(Fitting):
    """Fit the linear model to each replicate, and test it as `netsim.linearity_test` does.

    Stores ``statistic``, ``pvalue``, ``df`` and, where there is a grid, ``gamma``. The null
    model is not checked.

    Parameters
    ----------
    against : {"drift", "smooth", "threshold"} or callable
    method, delay, grid, refine, summary, projection, draws, copula, dispersion : optional
        As in `netsim.linearity_test`.
    estimator : str, optional
        The ``method`` of the fit.
    model, lags, stages, link, response, weights, covariates, cov, per_node, stationary : optional
        The model to fit, as in `Fit`.
    """

    kind: ClassVar[str] = "linearity"
    against: FormName | OwnTerm
    _: KW_ONLY
    method: str | None = None
    delay: int = 1
    grid: Grid = 100
    refine: bool = False
    summary: str = "sup"
    projection: str = "hessian"
    draws: int = 499
    copula: Copula | None = None
    dispersion: float = 0
    estimator: str | None = None

    _checked: ClassVar[dict[str, Check]] = FITTING | _OPTIONS

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(own := self.against, UserFunction):
            self._set(against=partial(own.function, **own.options) if own.options else own.function)
        name = "smooth" if callable(self.against) else _checks.choice("against", own, FORMS)
        if self.method is not None:
            _checks.choice(f"method, against {name},", self.method, METHODS[name])
        if callable(self.against) and takes_gamma(self.against) and np.isscalar(self.grid):
            raise InputError("a term of your own needs its values of gamma, as grid = [0.1, 0.5]")

    def _own_options(self) -> dict[str, Any]:
        return {} if self.estimator is None else {"method": self.estimator}

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        need_series(cell, "a linearity test")
        fit = self._fitter(cell)
        options: dict[str, Any] = self._given("method", "cov", *_OPTIONS) | {
            "stream": cell.stream,
            "check": False,
        }
        if cell.defaults == 1 and isinstance(self.against, str):
            options.setdefault("method", ASYMPTOTIC[self.against])
        return lambda sample: linearity_test(
            converged(fit(sample)), self.against, **options, rng=sample.rng()
        )

    def _record(self, result: Any) -> Row:
        row = test_row(result)
        return row if result.gamma is None else row | {"gamma": result.gamma}

    def _reference(self) -> str | None:
        return "chi2" if self.against == "drift" and self.method in (None, "f", "chi2") else None


def without_first_default(table: Any) -> Any:
    """An analysis's table, without a method that the first release left out as the default.

    Stream keys never hold that method, and neither do the specifications that the release stored.
    """
    if kind_of(table) != Linearity.kind or not isinstance(table.get("against"), str):
        return table
    first = "method", ASYMPTOTIC.get(table["against"])
    return dict(item for item in table.items() if item != first)
