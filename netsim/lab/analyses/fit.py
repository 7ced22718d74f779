"""Estimates, for studies of bias and coverage."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri, stdtrit

from netsim.estimation.design import lag_terms
from netsim.lab.analyses.base import Check, Row, along, one_of
from netsim.lab.analyses.fitting import GRID, Fitting, converged
from netsim.lab.replicate.cell import Cell, Column, Sample
from netsim.lab.settings.kinds import FIELDS, FORMS
from netsim.models._fields import parameter_names
from netsim.models.fitting import Options
from netsim.models.sar import SARFit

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
    lags, stages, order, link, response, softness, weights, per_node : optional
        As in the model's ``fit``. By default those of the generating model.
    covariates : list of str, optional
        Which of the study's covariates to fit. By default those in the model's ``effects``.
    method, cov, stationary, nonlinear, delay, grid : optional
        As in the model's ``fit``, with its defaults. So the fit is linear unless told otherwise.
    """

    kind: ClassVar[str] = "fit"
    method: str | None = None
    nonlinear: str | None = None
    delay: int | None = None
    grid: Any = None

    _checked: ClassVar[dict[str, Check]] = Fitting._checked | GRID | {"nonlinear": one_of(FORMS)}

    def _own_options(self) -> dict[str, Any]:
        return self._given("method", "nonlinear", *GRID)

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        fit = self._fitter(cell)
        return lambda sample: converged(fit(sample), converged=0)

    def _record(self, result: Any) -> Row:
        names, estimates, errors, dof = _bare(result)
        half = errors * (ndtri(0.975) if dof is None else stdtrit(dof, 0.975))
        row: Row = {"converged": 1}
        columns = (estimates, errors, estimates - half, estimates + half)
        for quantity, values in zip(_QUANTITIES, columns, strict=True):
            row |= along(quantity, "parameter", names, values.tolist())
        return row

    def _columns(self, cell: Cell) -> Iterable[Column]:
        cls, keywords = self._fit_options(cell)
        if cls.kind in FIELDS:
            names = parameter_names(keywords.get("order", 1))
        else:
            options = Options.of(cls, keywords)
            terms = [name for name, _, _ in lag_terms(options.stages, cls._staged)]
            terms += ["intercept"] * cls._fits_intercept
            names = [name for name in terms if name.partition(".")[0] not in options.per_node]
            names += options.covariates or ()
        return ["converged", *((q, "parameter", name) for q in _QUANTITIES for name in names)]


def _bare(fit: Any) -> tuple[list[str], np.ndarray, np.ndarray, int | None]:
    """Names, estimates, errors and Student's degrees of freedom, without the cost of pandas."""
    if isinstance(fit, SARFit):
        estimates = np.append(fit.model.intercept, fit.model._coefficients)
        return parameter_names(fit.order), estimates, np.sqrt(fit.cov.to_numpy().diagonal()), None
    names = fit._design.names + ["gamma"] * (fit._options.nonlinear is not None)
    return names, fit._theta, fit._std_errors, fit._dof
