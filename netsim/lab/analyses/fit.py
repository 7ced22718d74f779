"""Estimates, for studies of bias and coverage."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from netsim.lab.analyses.base import Check, Row, along, one_of
from netsim.lab.analyses.fitting import LAGS, Fitting, converged
from netsim.lab.batch import Column
from netsim.lab.cell import Cell, Sample
from netsim.lab.kinds import FORMS

_QUANTITIES = ("estimate", "std_error", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Fitting):
    """Fit a model to each replicate.

    Stores ``estimate``, ``std_error`` and the 95% interval from ``lower`` to ``upper``, along
    ``parameter``, and ``converged``. A fit that does not converge is a failure.

    Parameters
    ----------
    model : str or class, optional
        What to fit, such as ``"gnar"`` or `netsim.GNAR`. By default the generating model's class.
    lags, stages, order, link, response, weights, per_node : optional
        As in the model's ``fit``. By default those of the generating model.
    covariates : list of str, optional
        Which of the study's covariates to fit. By default those in the model's ``effects``.
    method, cov, stationary, nonlinear, delay : optional
        As in the model's ``fit``, with its defaults. So the fit is linear unless told otherwise.
    """

    kind: ClassVar[str] = "fit"
    method: str | None = None
    nonlinear: str | None = None
    delay: int | None = None

    _checked: ClassVar[dict[str, Check]] = Fitting._checked | {
        "nonlinear": one_of(FORMS),
        "delay": LAGS,
    }

    def _fitter(self, cell: Cell, **more: Any) -> Callable[..., Any]:
        return super()._fitter(cell, **self._given("method", "nonlinear", "delay"))

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        fit = self._fitter(cell)
        return lambda sample: converged(fit(sample), converged=0)

    def _record(self, result: Any) -> Row:
        names, estimates = result.params.index.tolist(), result.params.to_numpy()
        errors, interval = result.std_errors.to_numpy(), result.conf_int().to_numpy()
        row: Row = {"converged": 1}
        for quantity, values in zip(_QUANTITIES, (estimates, errors, *interval.T), strict=True):
            row |= along(quantity, "parameter", names, values.tolist())
        return row

    def _columns(self, cell: Cell) -> Iterable[Column]:
        # Results have a place for each of the generating model's parameters in any case.
        names = cell.truth or ["intercept"]
        return ["converged", *((q, "parameter", name) for q in _QUANTITIES for name in names)]
