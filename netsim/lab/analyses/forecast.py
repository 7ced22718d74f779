"""Forecast errors on held-out rows."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from netsim import _checks, _rules, limits
from netsim._checks import Check, one_of, whole
from netsim.errors import InputError
from netsim.inference.cell_scores import PROPER
from netsim.inference.scores import score_forecast
from netsim.lab.analyses.base import Row, need_series
from netsim.lab.analyses.fit import CHECKS, Fit
from netsim.lab.analyses.fitting import NOISE, converged
from netsim.lab.replicate.cell import Cell, Column, Sample
from netsim.models.families.copulas import Copula
from netsim.models.forecast import Over, paths_of, summed

_POINT = ("mean_error", "rmse", "mae", "mase", "coverage")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Fit):
    """Fit all but the last rows of each replicate, and score the forecast of those.

    Stores what `netsim.score_forecast` gives: ``mean_error``, ``rmse``, ``mae``, ``mase``,
    ``coverage``, ``rps``, ``dss``, ``wis`` and, for counts, ``log_score``. A run under the first
    defaults keeps to the scores that it began with, and to ``dispersion=0`` and ``adjust=False``.

    Parameters
    ----------
    horizon : int
        How many of the study's steps are held out.
    paths, level, copula, dispersion, adjust : optional
        As in a fit's ``forecast``.
    total : {"node", "time", "both"}, optional
        Also store ``total_coverage``, that of the intervals of these sums.
    model, lags, stages, method, nonlinear, ... : optional
        The model to fit, as in `Fit`.
    """

    kind: ClassVar[str] = "forecast"
    horizon: int = 1
    _: KW_ONLY
    paths: int = 1000
    level: float = 0.95
    copula: Copula | None = None
    dispersion: float | Literal["auto"] | None = None
    adjust: bool | None = None
    total: Over | None = None

    _checked: ClassVar[dict[str, Check]] = {
        **CHECKS,
        **NOISE,
        "dispersion": lambda name, d: d if d == "auto" else NOISE["dispersion"](name, d),
        "adjust": _checks.flag,
        "total": one_of(get_args(Over)),
        "horizon": whole(1, lambda: limits.STEPS),
        "paths": whole(1, lambda: limits.DRAWS),
        "level": lambda name, value: _checks.number(name, value, 0, 1, strict=True),
    }

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        steps = need_series(cell, "a forecast")
        if (origin := steps - self.horizon) < 2:
            raise InputError(f"a horizon of {self.horizon} leaves too few of {steps} steps to fit")
        fit, names = self._fitter(cell), self._fit_options(cell)[1].get("covariates", ())
        options = self._given("paths", "level", "adjust", *NOISE) | {"stream": cell.stream}

        @_rules.following(cell.defaults)
        def score(sample: Sample) -> Any:
            ahead = sample.covariates(names, slice(origin, None))
            forecast = converged(fit(sample, origin)).forecast(
                self.horizon, covariates=ahead, **options, rng=sample.rng()
            )
            scores = score_forecast(forecast, sample.data[origin:])
            if self.total is not None:
                made, actual = paths_of(forecast, sample.data[origin:])
                known = ~np.isnan(made.mean + actual)
                drawn, sums = (
                    summed(np.where(known, v, 0), self.total) for v in (made.paths, actual)
                )
                lower, upper = made.ends(drawn)
                inside = (lower <= sums) & (sums <= upper)
                scores["total_coverage"] = inside[summed(known, self.total) > 0].mean()
            return scores.drop(list(PROPER)) if cell.defaults == 1 else scores

        return score

    def _record(self, result: Any) -> Row:
        return result.to_dict()

    def _columns(self, cell: Cell) -> Iterable[Column]:
        return (*_POINT, *PROPER * (cell.defaults > 1), *["total_coverage"] * bool(self.total))


def as_first_spelled(table: Any) -> Any:
    """An analysis's table without the ``dispersion = 0`` of a forecast, which was its default.

    Stream keys are made so, and so is the specification of a run under the first defaults.
    """
    if not isinstance(table, dict) or table.get("kind") != Forecast.kind:
        return table
    return {k: v for k, v in table.items() if k not in ("dispersion", "adjust") or v != 0}
