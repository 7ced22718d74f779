"""The linearity tests."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from netsim import _checks
from netsim._checks import Check, one_of
from netsim._types import FormName, Grid
from netsim.inference.linearity import METHODS, SUMMARIES, linearity_test
from netsim.lab.analyses.base import Row, need_series, test_row
from netsim.lab.analyses.fitting import DRAWS, FITTING, GRID, NOISE, Fitting, converged
from netsim.lab.replicate.cell import Cell, Sample
from netsim.lab.settings.kinds import FORMS
from netsim.models.families.copulas import Copula

_OPTIONS: dict[str, Check] = {
    **GRID,
    "refine": _checks.flag,
    "summary": one_of(SUMMARIES),
    **DRAWS,
    **NOISE,
}


@dataclass(frozen=True, eq=False, repr=False)
class Linearity(Fitting):
    """Fit the linear model to each replicate, and test it as `netsim.linearity_test` does.

    Stores ``statistic``, ``pvalue``, ``df`` and, unless against drift, ``gamma``.

    Parameters
    ----------
    against : {"drift", "smooth", "threshold"}
    method, delay, grid, refine, summary, draws, copula, dispersion : optional
        As in `netsim.linearity_test`.
    estimator : str, optional
        The ``method`` of the fit.
    model, lags, stages, link, response, weights, covariates, cov, per_node, stationary : optional
        The model to fit, as in `Fit`.
    """

    kind: ClassVar[str] = "linearity"
    against: FormName
    _: KW_ONLY
    method: str | None = None
    delay: int = 1
    grid: Grid = 100
    refine: bool = False
    summary: str = "sup"
    draws: int = 499
    copula: Copula | None = None
    dispersion: float = 0
    estimator: str | None = None

    _checked: ClassVar[dict[str, Check]] = FITTING | _OPTIONS

    def __post_init__(self) -> None:
        super().__post_init__()
        methods = METHODS[_checks.choice("against", self.against, FORMS)]
        if self.method is not None:
            _checks.choice(f"method, against {self.against},", self.method, methods)
            self._set(method=None if self.method == methods[0] else self.method)

    def _own_options(self) -> dict[str, Any]:
        return {} if self.estimator is None else {"method": self.estimator}

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        need_series(cell, "a linearity test")
        fit = self._fitter(cell)
        options: dict[str, Any] = self._given("method", "cov", *_OPTIONS) | {"stream": cell.stream}
        return lambda sample: linearity_test(
            converged(fit(sample)), self.against, **options, rng=sample.rng()
        )

    def _record(self, result: Any) -> Row:
        row = test_row(result)
        return row if self.against == "drift" else row | {"gamma": result.gamma}

    def _reference(self) -> str | None:
        return "chi2" if self.against == "drift" and self.method is None else None
