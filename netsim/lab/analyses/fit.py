"""Estimates, for studies of bias and coverage."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar

from scipy.special import ndtri

from netsim._checks import Check, one_of
from netsim._types import FormName, Grid
from netsim.lab.analyses.base import Row, along
from netsim.lab.analyses.fitting import FITTING, GRID, Fitting, converged
from netsim.lab.replicate.cell import Cell, Column, Sample
from netsim.lab.settings.kinds import FIELDS, FORMS
from netsim.models.fields.base import parameter_names
from netsim.models.fields.sar import SARFit
from netsim.models.fit import bare
from netsim.models.recipe import Recipe

CHECKS = FITTING | GRID | {"nonlinear": one_of(FORMS)}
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
    method, cov, adjust, missing, stationary, nonlinear, delay, grid : optional
        As in the model's ``fit``, with its defaults. So the fit is linear unless told otherwise.
    """

    kind: ClassVar[str] = "fit"
    method: str | None = None
    nonlinear: FormName | None = None
    delay: int | None = None
    grid: Grid | None = None

    _checked: ClassVar[dict[str, Check]] = CHECKS
    _takes_sar: ClassVar[bool] = True

    def _own_options(self) -> dict[str, Any]:
        return self._given("method", "nonlinear", *GRID)

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        fit = self._fitter(cell)
        return lambda sample: converged(fit(sample), converged=0)

    def _record(self, result: Any) -> Row:
        columns: tuple[Any, ...]
        if isinstance(result, SARFit):
            names, theta = list(result.params.index), result.params.to_numpy()
            half = (errors := result.std_errors.to_numpy()) * ndtri(0.975)
            columns = (theta, errors, theta - half, theta + half)
        else:
            found = bare(result).estimate
            names = found.regression.names
            columns = (found.theta, found.std_errors, *found.interval(0.95))
            if (random := found.layout.has_role("random")).any():
                names = list(itertools.compress(names, ~random))
                columns = tuple(column[~random] for column in columns)
        row: Row = {"converged": 1}
        for quantity, values in zip(_QUANTITIES, columns, strict=True):
            row |= along(quantity, "parameter", names, values.tolist())
        return row

    def _columns(self, cell: Cell) -> Iterable[Column]:
        cls, keywords = self._fit_options(cell)
        if cls.kind in FIELDS:
            names = parameter_names(keywords.get("order", 1), cell.steps is not None)
        else:
            covariates = keywords.pop("covariates", ())
            terms = Recipe.of(cls, keywords, covariates).mean.terms
            names = [t.name for t in terms if not t.per_node and t.role not in ("alpha", "gamma")]
        return ["converged", *((q, "parameter", name) for q in _QUANTITIES for name in names)]
