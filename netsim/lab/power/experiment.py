"""The linearity tests on a matched model: their alternatives, and the studies that measure them."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from netsim.errors import ExplosionError
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.inference.linearity import LinearityResult
from netsim.lab.analyses import Linearity
from netsim.lab.power.noncentral import drift_noncentrality
from netsim.lab.settings.spec import located
from netsim.lab.store.summaries import rejection_rates
from netsim.lab.study import Study
from netsim.models.base import process_of
from netsim.models.fit import Fit, bare
from netsim.models.means.components import Components
from netsim.models.means.forms import FORMS, InterceptDrift
from netsim.models.simulation import sampler

_PILOT_REPLICATIONS = 24
_PILOT_HALVINGS = 12
_HIGH_POWER = 0.9
_CURVE_POINTS = 5
_LONG_PATH_VALUES = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Bench:
    """What the studies of all tests share."""

    fit: Fit
    model: Any
    level: float
    replications: int
    seed: int
    stream: int
    running: dict[str, Any]
    """The keywords of `Study.run`."""

    @property
    def steps(self) -> int:
        return len(bare(self.fit).times)

    @property
    def graph(self) -> Graph:
        """The fit's. If it changes, it does so by step, and its last one holds past the data."""
        inputs = bare(self.fit).rows.inputs
        return (
            as_graph({t.start: g for t, g in inputs.stretches()}) if inputs.graphs else inputs.graph
        )

    def run(self, trials: list[tuple["Experiment", float, int]]) -> xr.Dataset:
        """A case for each test, effect and number of steps. One study starts workers only once."""
        cases = [
            {
                "analyses.test": experiment.analysis,
                "model.nonlinear": experiment.alternative(effect).nonlinear if effect else None,
                "steps": steps,
                **{
                    f"covariates.{name}": z
                    for name, z in self.covariates(steps).items()
                    if len(z) > 1
                },
            }
            for experiment, effect, steps in trials
        ]
        study = Study(
            graph=self.graph,
            model=self.model,
            covariates=bare(self.fit).rows.inputs.covariates or None,
            steps=self.steps,
            analyses={"test": trials[0][0].analysis},
            cases=cases,
            replications=self.replications,
            seed=self.seed,
            stream=self.stream,
        )
        return study.run(**self.running)

    def rates(self, trials: list[tuple["Experiment", float, int]]) -> list[tuple[float, int]]:
        """The rejection rate and valid count of each."""
        rates = rejection_rates(self.run(trials), self.level)
        return list(zip(rates.rate.values.ravel(), rates.valid.values.ravel(), strict=True))

    def covariates(self, steps: int) -> dict[str, np.ndarray]:
        """The fit's covariates. Those that vary by time start again when they run out."""
        return {
            name: values[np.arange(steps) % len(values)] if len(values) > 1 else values
            for name, values in bare(self.fit).rows.inputs.covariates.items()
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """One test. An effect is the drift's γ, or else the α of the network's lag ``delay``."""

    bench: Bench
    analysis: Linearity
    observed: LinearityResult
    """The test on the data."""
    gamma: float | None
    """Where a smooth transition or a threshold lies."""

    @property
    def reference(self) -> str | None:
        """The statistic's null law, if it is "chi2"."""
        by_law = self.observed.method in ("f", "chi2")
        return "chi2" if self.observed.against == "drift" and by_law else None

    def alternative(self, effect: float) -> Any:
        """The matched model with a nonlinear term."""
        model, against, delay = self.bench.model, self.analysis.against, self.analysis.delay
        if against == "drift":
            return model.replace(nonlinear=InterceptDrift(gamma=effect, delay=delay))
        roles = ("network",) if against == "smooth" else ("intercept", "network", "ar")
        mean = process_of(model).mean
        if isinstance(mean, Components):
            alpha = [effect * (role == "network") for role in roles]
        else:
            gated = [term for term in mean.terms if term.role in roles]
            alpha = [effect if (term.lag, term.stage) == (delay, 1) else 0.0 for term in gated]
        fields: Any = {"alpha": alpha, "gamma": self.gamma, "delay": delay}
        with located(f"the effect {effect:g} against {against}"):
            return model.replace(nonlinear=FORMS[str(against)](**fields))

    def telling_effects(self) -> list[float]:
        """Five effects up to about where the power levels off, as small pilot studies find it."""
        largest = 2.0 if self.analysis.against == "drift" else 1.0
        if self.observed.sign == -1 and self.observed.pvalue <= self.bench.level:
            largest = -0.75  # -1 is linear again, and a stronger drift explodes
        pilot = replace(
            self.bench,
            replications=_PILOT_REPLICATIONS,
            seed=self.bench.seed + 1,
            running={"workers": 1, "progress": False},
        )
        # Halve or double until one effect is too weak, and twice that is strong or explodes.
        halvings, rates = 2, dict[int, float]()
        while 0 <= halvings <= _PILOT_HALVINGS and halvings not in rates:
            [(rate, valid)] = pilot.rates([(self, largest / 2**halvings, pilot.steps)])
            rates[halvings] = rate if valid > _PILOT_REPLICATIONS / 2 else math.nan
            halvings += -1 if rates[halvings] < _HIGH_POWER else 1
        sound = sorted((n for n in rates if not math.isnan(rates[n])), reverse=True) or [max(rates)]
        shares, powers = [2.0**-n for n in sound], np.maximum.accumulate([rates[n] for n in sound])
        top = shares[-1]
        if powers[-1] >= _HIGH_POWER:
            top = min(top, 1.25 * float(np.interp(_HIGH_POWER, powers, shares)))
        spacing = float(f"{top * largest / _CURVE_POINTS:.2g}")
        return [float(f"{spacing * place:.3g}") for place in range(1, _CURVE_POINTS + 1)]

    def noncentrality_per_step(self, effect: float) -> float:
        """Of the drift test by χ² with robust scores, on one plain linear mean. Otherwise NaN."""
        model, fit = self.alternative(effect), self.bench.fit
        if not self.reference or not bare(fit).estimate.robust:
            return math.nan
        recipe = bare(fit).recipe
        plain = {term.role for term in recipe.mean.terms} <= {
            "intercept",
            "ar",
            "network",
            "covariate",
        }
        if (
            not (plain and recipe.mean.static)
            or bare(fit).estimate.layout.per_node
            or self.bench.graph is not fit.graph
        ):
            return math.nan
        if not effect:
            return 0.0
        steps = int(np.clip(_LONG_PATH_VALUES / fit.graph.n_nodes, 1000, 20_000))
        covariates = self.bench.covariates(steps) or None
        try:
            draw = sampler(
                model, fit.graph, steps=steps, covariates=covariates, stream=self.bench.stream
            )
            path = draw(np.random.default_rng(self.bench.seed))
        except ExplosionError:
            return math.nan
        linear = model.fit(path, fit.graph, covariates=covariates, **recipe.options)
        form = InterceptDrift(gamma=effect, delay=self.analysis.delay)
        return drift_noncentrality(linear, model, form)
