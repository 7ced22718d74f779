"""Forecast errors on held-out rows."""

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from netsim import _checks, limits
from netsim._checks import Check, whole
from netsim.errors import InputError
from netsim.inference.scores import score_forecast
from netsim.lab.analyses.base import Row, need_series
from netsim.lab.analyses.fit import CHECKS, Fit
from netsim.lab.analyses.fitting import NOISE, converged
from netsim.lab.replicate.cell import Cell, Column, Sample
from netsim.models.families.copulas import Copula


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Fit):
    """Fit all but the last rows of each replicate, and score the forecast of those.

    Stores what `netsim.score_forecast` gives: ``mean_error``, ``rmse``, ``mae``, ``mase``,
    ``coverage`` and, for counts, ``log_score``.

    Parameters
    ----------
    horizon : int
        How many of the study's steps are held out.
    paths, level, copula, dispersion : optional
        As in a fit's ``forecast``.
    model, lags, stages, method, nonlinear, ... : optional
        The model to fit, as in `Fit`.
    """

    kind: ClassVar[str] = "forecast"
    horizon: int = 1
    _: KW_ONLY
    paths: int = 1000
    level: float = 0.95
    copula: Copula | None = None
    dispersion: float = 0

    _checked: ClassVar[dict[str, Check]] = {
        **CHECKS,
        **NOISE,
        "horizon": whole(1, lambda: limits.STEPS),
        "paths": whole(1, lambda: limits.DRAWS),
        "level": lambda name, value: _checks.number(name, value, 0, 1, strict=True),
    }

    def _bind(self, cell: Cell) -> Callable[[Sample], Any]:
        steps = need_series(cell, "a forecast")
        if (origin := steps - self.horizon) < 2:
            raise InputError(f"a horizon of {self.horizon} leaves too few of {steps} steps to fit")
        fit, names = self._fitter(cell), self._fit_options(cell)[1].get("covariates", ())
        options = self._given("paths", "level", *NOISE) | {"stream": cell.stream}

        def score(sample: Sample) -> Any:
            ahead = sample.covariates(names, slice(origin, None))
            forecast = converged(fit(sample, origin)).forecast(
                self.horizon, covariates=ahead, **options, rng=sample.rng()
            )
            return score_forecast(forecast, sample.data[origin:])

        return score

    def _record(self, result: Any) -> Row:
        return result.to_dict()

    def _columns(self, cell: Cell) -> Iterable[Column]:
        return ("mean_error", "rmse", "mae", "mase", "coverage")
