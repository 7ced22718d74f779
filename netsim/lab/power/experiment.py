"""One linearity test on one matched model: its alternatives, and the studies that measure it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from netsim.errors import ExplosionError, warn
from netsim.inference.linearity import LinearityResult
from netsim.lab.analyses import Linearity
from netsim.lab.power.noncentral import chi2_noncentrality, drift_noncentrality
from netsim.lab.study import Study
from netsim.lab.summaries import rejection_rates
from netsim.models.base import Model
from netsim.models.fit import Fit
from netsim.models.nonlinear import FORMS, InterceptDrift

FEWEST_STEPS = 20
_PILOT_REPLICATIONS = 30
_PILOT_SHARES = 2.0 ** np.arange(-9, 1)
_CURVE_POINTS = 5
_ROUNDS = 6
_LONG_PATH_VALUES = 2_000_000


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """An effect is the drift's γ, or else the α of the network coefficient at the lag ``delay``."""

    fit: Fit
    model: Model
    analysis: Linearity
    observed: LinearityResult
    """The test on the data."""
    gamma: float | None
    """Where a smooth transition or a threshold lies."""
    level: float
    replications: int
    seed: int
    running: dict[str, Any]
    """The keywords of `Study.run`."""

    @property
    def steps(self) -> int:
        return len(self.fit._times)

    def alternative(self, effect: float) -> Model:
        """The matched model with a nonlinear term."""
        against, delay = self.analysis.against, self.analysis.delay
        if against == "drift":
            return self.model.replace(nonlinear=InterceptDrift(gamma=effect, delay=delay))
        alpha = [effect if lag == delay else 0.0 for lag in range(1, self.model.lags + 1)]
        if against == "threshold":
            alpha = [0.0, *alpha, *[0.0] * self.model.lags]
        fields: Any = {"alpha": alpha, "gamma": self.gamma, "delay": delay}
        return self.model.replace(nonlinear=FORMS[against](**fields))

    def run(self, effects: list[float], steps: int, *, pilot: bool = False) -> xr.Dataset:
        """The results of a study, along the dimension ``effect``."""
        forms = [self.alternative(effect)._form for effect in effects]
        study = Study(
            graph=self.fit.graph,
            model=self.model,
            covariates=self._covariates(steps),
            steps=steps,
            analyses={self.analysis.against: self.analysis},
            sweep={"model.nonlinear": forms},
            replications=_PILOT_REPLICATIONS if pilot else self.replications,
            seed=self.seed + pilot,
        )
        results = study.run(
            **self.running | ({"workers": None, "progress": False} if pilot else {})
        )
        return results.rename(nonlinear="effect").assign_coords(effect=effects)

    def telling_effects(self) -> list[float]:
        """Five effects up to about where the power levels off, as a small pilot study finds it."""
        # A drift of -1 is linear again, and a stronger one explodes.
        largest = {None: 1.0, 1: 2.0, -1: -0.75}[self.observed.sign]
        tried = largest * _PILOT_SHARES
        rates = self._rates(self.run(tried.tolist(), self.steps, pilot=True))
        sound = max(int((rates.valid.values > _PILOT_REPLICATIONS / 2).cumprod().sum()), 1)
        rate = np.maximum.accumulate(np.nan_to_num(rates.rate.values[:sound]))
        reached = min(int(rate.searchsorted(0.9)), sound - 1) + 1
        top = 1.25 * np.interp(0.9, rate[:reached], np.abs(tried[:reached]))
        top = math.copysign(min(top, abs(tried[sound - 1])), largest)
        spacing = float(f"{top / _CURVE_POINTS:.2g}")
        return [float(f"{spacing * place:.3g}") for place in range(1, _CURVE_POINTS + 1)]

    def steps_needed(
        self, effect: float, rate: float, target: float, most: int
    ) -> tuple[float, float]:
        """The steps for a target power and their Monte Carlo error, given the data's own ``rate``.

        Each guess takes the noncentrality to be proportional to the steps, and is simulated in its
        turn. The search ends when the rate is within two Monte Carlo errors of the target, so that
        only the last, small correction leans on that assumption.
        """
        error = math.sqrt(target * (1 - target) / self.replications)

        def noncentrality(power: float) -> float:
            power = min(power, 1 - 0.5 / self.replications)
            return max(chi2_noncentrality(power, self.level, self.observed.df or 1), 1e-9)

        steps, wanted = self.steps, noncentrality(target)
        for left in reversed(range(_ROUNDS)):
            if math.isnan(rate):
                break
            guess = steps * float(np.clip(wanted / noncentrality(rate), 1 / 4, 8))
            if abs(rate - target) <= 2 * error:
                spread = (noncentrality(target + error) - noncentrality(target - error)) / 2
                return math.ceil(guess), guess * spread / wanted
            guess = min(max(round(guess), FEWEST_STEPS), most)
            if guess == steps:
                return steps if rate > target else math.inf, math.nan
            if left:
                steps = guess
                rate = self._rates(self.run([effect], steps)).rate.item()
        warn(
            f"the search for the steps against {self.analysis.against} at the effect {effect:g} "
            f"did not settle: the power at {steps:,} steps is {rate:.3g}"
        )
        return math.nan, math.nan

    def noncentrality_per_step(self, effect: float) -> float:
        """Of the drift test by χ² with robust scores, and NaN for any other."""
        model, fit = self.alternative(effect), self.fit
        if not self.analysis._reference() or fit._options.cov != "robust":
            return math.nan
        steps = int(np.clip(_LONG_PATH_VALUES / fit.graph.n_nodes, 1000, 20_000))
        covariates = self._covariates(steps)
        try:
            draw = model._sampler(fit.graph, steps, covariates=covariates)
            path = draw(np.random.default_rng(self.seed))
        except ExplosionError:
            return math.nan
        options = {"weights": model.weights, "stationary": fit._options.stationary}
        linear = model.fit(path, fit.graph, lags=fit.lags, covariates=covariates, **options)
        form = InterceptDrift(gamma=effect, delay=self.analysis.delay)
        return drift_noncentrality(linear, model.intercept, form)

    def _rates(self, results: xr.Dataset) -> xr.Dataset:
        return rejection_rates(results, self.level).isel(analysis=0, level=0)

    def _covariates(self, steps: int) -> dict[str, np.ndarray] | None:
        """The fit's covariates. Those that vary by time start again when they run out."""
        return {
            name: values[np.arange(steps) % len(values)] if len(values) > 1 else values
            for name, values in self.fit._covariates.items()
        } or None
