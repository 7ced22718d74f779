"""A model's checked fit options, and from them and a series to an Estimate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_args

import numpy as np
import pandas as pd

from netsim import _checks, _rules, _threads
from netsim._types import Missing
from netsim.errors import InputError
from netsim.estimation import filling
from netsim.estimation.estimate import Estimate, Estimator
from netsim.estimation.mean import Mean
from netsim.estimation.packed import kept_copy
from netsim.estimation.passes import on_threads
from netsim.estimation.regression import Regression
from netsim.estimation.rows import Inputs, kept_rows
from netsim.estimation.solver import Solution
from netsim.graphs.panel import Panel
from netsim.labelled.covariates import align_covariates
from netsim.labelled.times import steps_per_year
from netsim.models.base import Model, Option
from netsim.models.coefficients import with_node_columns
from netsim.models.simulation import check_counts

SHARED_OPTIONS = {
    "adjust": Option(_checks.flag, True),
    "missing": Option(_checks.one_of(get_args(Missing)), "fill"),
    "threads": Option(lambda _, threads: _threads.count(threads), 1),
}
"""Those of every model."""

RELEASED_OPTIONS = {"adjust": False, "missing": "rescale"}
"""What the first version of the defaults did."""


def fit_options(model: type[Model]) -> dict[str, Option]:
    """The keywords of a model's ``fit``, but for its covariates."""
    methods = list(model._estimators)
    return {
        "method": Option(_checks.one_of(methods), methods[0]),
        **SHARED_OPTIONS,
        **model._options,
    }


def estimators(model: type[Model]) -> list[str]:
    """What its ``method`` may be."""
    return list(model._estimators)


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that a fit needs but its data."""

    model: type[Model]
    options: Mapping[str, Any]
    covariates: tuple[str, ...] = ()
    first: int = 0
    """Keep only the rows that this many lags would, so that fits can be compared."""

    @classmethod
    def of(
        cls,
        model: type[Model],
        given: Mapping[str, Any],
        covariates: Iterable[str] = (),
        times: pd.Index | None = None,
    ) -> "Recipe":
        """Check keywords, where None stands for the default. ``times`` may tell the period."""
        known = fit_options(model)
        given = {
            n: v for n, v in given.items() if v is not None or (n in known and known[n].takes_none)
        }
        given = RELEASED_OPTIONS | given if _rules.defaults() == 1 else given
        if unknown := [name for name in given if name not in known]:
            advice = _checks.hint(unknown[0], known) or f" (it has {_checks.listing(known, 20)})"
            if owners := model._elsewhere.get(unknown[0]):
                advice = f": it is for {owners}"
            raise InputError(f"a fit of {model.__name__} has no option {unknown[0]!r}{advice}")
        options = {n: o.check(n, given[n]) if n in given else o.default for n, o in known.items()}
        recipe = cls(model, model._tidied(options), tuple(covariates))
        if recipe.mean.harmonics and recipe.mean.period is None and times is not None:
            dated = {**recipe.options, "period": steps_per_year(times)}
            recipe = cls(model, dated, recipe.covariates)
        recipe.mean.check_period()
        return recipe

    def ordered(self, stages: tuple[int, ...], first: int = 0) -> "Recipe":
        """The same with other lags, each reaching so many stages."""
        order = {"lags": len(stages)} | ({"stages": stages} if "stages" in self.options else {})
        return Recipe(self.model, {**self.options, **order}, self.covariates, first)

    @cached_property
    def mean(self) -> Mean:
        return self.model._to_fit(self.options, self.covariates)

    @cached_property
    def estimator(self) -> Estimator:
        return self.model._estimator(self.options)

    @cached_property
    def missing(self) -> str | None:
        """The rule for gaps. Feedback has its own, which is unbiased too."""
        rule, feeds = self.options["missing"], any(t.role == "feedback" for t in self.mean.terms)
        return None if feeds and rule != "drop" else rule or "rescale"

    @property
    def shape(self) -> dict[str, Any]:
        """The choices, besides the order, that make the model what it is."""
        shown = {name: option for name, option in self.model._options.items() if option.shown}
        return {n: self.options[n] for n, o in shown.items() if self.options[n] != o.default}

    def inputs(self, panel: Panel, covariates: Any) -> Inputs:
        """A user's covariates in the panel's order. One may be missing where no row needs it."""
        (values, times, graph), lags, aligned = panel, len(self.mean.stages), {}
        if read := self.mean.covariates:
            needed, kept = np.zeros(values.shape, bool), kept_rows(values, lags)
            needed[lags:] = True if kept is None else kept
            covariates = with_node_columns(covariates, read, graph)
            aligned = align_covariates(covariates, graph.labels, times, only=read, needed=needed)
        return Inputs.at(graph, times, aligned)

    def regression(self, panel: Panel, inputs: Inputs) -> Regression:
        """The mean on a series, once the data are known to suit the model."""
        (values, times, graph), mean, counts = panel, self.mean, self.model.counts
        if not values.size or np.isnan(low := np.fmin.reduce(values, axis=None)):
            raise InputError("the series holds no values")
        if counts and (low < 0 or values.dtype.kind == "f"):
            check_counts(values, times, graph.labels)
        if low == np.fmax.reduce(values, axis=None):
            raise InputError(
                f"no coefficient can be estimated from a series that is always {low:g}"
            )
        mean.check(inputs)
        mean.check_period(len(values))
        if not (edges := np.diff(mean.operator(graph).starts[:: graph.n_nodes])).all():
            stage = edges.argmin()
            cause = (
                f"no two nodes are more than {stage} edges apart" if stage else "there are no edges"
            )
            raise InputError(f"cannot estimate the network effect at stage {stage + 1}: {cause}")
        series, drop = kept_copy(values, counts), self.missing == "drop"
        rows = mean.rows(series, inputs, self.first, drop)
        if self.missing == "fill":
            rows = filling.first_filled(rows)
        regression = Regression(mean, rows, self.estimator.loss(mean.response))
        if rows.count <= (size := regression.layout.size):
            raise InputError(
                f"{size} coefficients cannot be estimated from {rows.count} rows "
                f"that have their value and its {rows.first} lags"
                + " and all their neighbours: use missing='fill'"
                * (drop and rows.kept is not None)
            )
        if counts and not rows.response.max(
            where=True if rows.kept is None else rows.kept, initial=0
        ):
            raise InputError(
                "no coefficient can be estimated: every count after the first lags is 0"
            )
        return regression

    def estimate(self, panel: Panel, inputs: Inputs) -> Estimate:
        """Fit, without a warning."""
        with on_threads(self.options["threads"]):
            regression = self.regression(panel, inputs)
            if self.missing == "fill":
                return self.estimated(*filling.settle(regression, self._solve, self.model.counts))
            return self.estimated(regression, self._solve(regression))

    def estimated(self, regression: Regression, solution: Solution) -> Estimate:
        """A solution, with the errors that the options ask for."""
        cov, usual = self.options["cov"], self.model._options["cov"].default
        doubt = cov == usual or solution.derivatives.prior is not None
        choices = cov == "robust", self.options["adjust"], doubt
        return Estimate(regression, self.estimator, solution, *choices)

    def _solve(self, regression: Regression) -> Solution:
        return self.estimator.solve(regression, regression.constraints())
