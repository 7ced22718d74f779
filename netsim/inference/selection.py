"""Choice of lags, stages and graph by an information criterion."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netsim import _checks, limits
from netsim._plain import plain
from netsim.errors import InputError
from netsim.estimation.covariance import invert
from netsim.estimation.covariates import align_covariates
from netsim.estimation.estimators import estimate
from netsim.estimation.losses import Squares
from netsim.estimation.objective import evaluate
from netsim.graphs.align import Panel, align_series
from netsim.graphs.stages import shared_weights
from netsim.models import criteria
from netsim.models.coefficients import is_list
from netsim.models.fit import Fit
from netsim.models.fitting import Options, design_for, fit_aligned, fit_model
from netsim.models.registry import model_class

CRITERIA = ("aic", "bic", "qic")
Stages = tuple[int, ...]
_Score = tuple[float, str]  # the criterion, or NaN and the reason
_SHOWN = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection:
    """What `select` returns.

    Attributes
    ----------
    fit : Fit
        The best candidate, fitted on all the rows that it can use.
    table : DataFrame
        A row for each candidate, best first. One that cannot be ranked has a ``note``.
    criterion : str
    graph_name : str or None
        The best graph's key, if there were several.
    """

    fit: Fit
    table: pd.DataFrame
    criterion: str
    graph_name: str | None

    @property
    def lags(self) -> int:
        """The chosen number of lags."""
        return self.fit.lags

    @property
    def stages(self) -> Stages:
        """The chosen stages at each lag."""
        return self.fit.stages

    def to_pandas(self) -> pd.DataFrame:
        """A copy of `table`."""
        return self.table.copy()

    def to_dict(self) -> dict[str, Any]:
        """The results as plain numbers, text, lists and dictionaries."""
        chosen = {
            name: getattr(self, name) for name in ("criterion", "lags", "stages", "graph_name")
        }
        return plain(chosen | {"table": self.table.to_dict("records"), "fit": self.fit.to_dict()})

    def __repr__(self) -> str:
        unranked = self.table["note"][self.table["note"] != ""].value_counts()
        best = self.table.dropna().drop(columns="note").head(_SHOWN)
        lines = [
            f"The best {len(best)} of {len(self.table):,} candidates:",
            best.to_string(index=False),
        ]
        lines += [f"Not ranked ({count}): {note}" for note, count in unranked.items()]
        return "\n".join([*lines, "", self.fit.summary()])


def select(
    series: Any,
    graph: Any,
    *,
    model: Any = "gnar",
    lags: Any = None,
    stages: Any = None,
    criterion: str = "bic",
    common_rows: bool = True,
    **options: Any,
) -> Selection:
    """Fit candidate orders on one or several graphs, and keep the best.

    Parameters
    ----------
    series : DataArray, DataFrame or array
    graph : Graph, or dict of them by name
    model : str or class
        ``"pnar"``, ``"nar"``, ``"gnar"``, ``"gnari"`` or ``"ngnar"``.
    lags : int or list of int, optional
        The largest number of lags, by default 4, or the numbers to try.
    stages : int or list of lists, optional
        The deepest stage, by default 2: every pattern that does not deepen with the lag is tried.
        Or the patterns themselves; if ``lags`` is given too, each is padded with zeros to every
        number of lags that can hold it. Patterns deeper than a graph reaches are skipped.
    criterion : {"bic", "aic", "qic"}
    common_rows : bool
        Score all candidates on the rows that the longest can use. Otherwise longer lags are
        rewarded for explaining fewer rows, as in R.
    **options
        Passed to the model's ``fit``.
    """
    kind = model_class(model)
    _checks.choice("criterion", criterion, CRITERIA)
    patterns = _patterns(lags, stages, kind._staged)
    first = max(map(len, patterns)) if _checks.flag("common_rows", common_rows) else 0
    named = graph if isinstance(graph, dict) else {None: graph}
    panels = {name: align_series(series, each) for name, each in named.items()}
    checked = Options.of(kind, {"lags": max(map(len, patterns)), **options})
    rows = []
    for name, panel in panels.items():
        aligned = align_covariates(checked.covariates, panel.graph.labels, panel.times)
        base = dataclasses.replace(checked, covariates=aligned, first=first)
        weights = shared_weights(panel.graph, max(map(max, patterns)), base.weights)
        reach = max(sum(stage.nnz > 0 for stage in weights), 1)
        possible = [s for s in patterns if max(s) <= reach and len(s) >= base.delay]
        for length, same in itertools.groupby(possible, len):
            group = list(same)
            scores = _scores(base, panel, group, criterion)
            rows += [(name, length, s, *score) for s, score in zip(group, scores, strict=True)]
    table = pd.DataFrame(rows, columns=["graph", "lags", "stages", criterion, "note"])
    table = table.sort_values(criterion, kind="stable", ignore_index=True)
    if table[criterion].isna().all():
        reason = table["note"][0] if rows else "none fits the graph"
        remedy = " (criterion='qic' does not need it)" * (reason == criteria.SINGULAR)
        raise InputError(f"no candidate can be ranked: {reason}{remedy}")
    name = table["graph"][0] if isinstance(graph, dict) else None
    best = dataclasses.replace(checked, stages=table["stages"][0])
    unused = ["graph"] * (name is None) + ["stages"] * (not kind._staged)
    return Selection(
        fit=fit_model(best, panels[name], panels[name].graph),
        table=table.drop(columns=unused),
        criterion=criterion,
        graph_name=name,
    )


def _patterns(lags: Any, stages: Any, staged: bool) -> list[Stages]:
    """The candidates, from the shortest up."""
    if stages is not None and not staged:
        raise InputError("this model has no stages to choose: use gnar, gnari or ngnar")
    if not is_list(lags):
        lengths: Any = range(
            1, 1 + _checks.integer("lags", 4 if lags is None else lags, 1, limits.LAGS)
        )
    else:
        lengths = sorted({_checks.integer("lags", p, 1, limits.LAGS) for p in lags})
    found: Iterator[Stages]
    if not staged:
        found = ((1,) * p for p in lengths)
    elif not is_list(stages):
        deepest = _checks.integer("stages", 2 if stages is None else stages, 0, limits.STAGES)
        depths = range(deepest, -1, -1)
        found = (s for p in lengths for s in itertools.combinations_with_replacement(depths, p))
    elif all(is_list(pattern) and len(pattern) for pattern in stages):
        given = [tuple(_checks.integer("stages", r, 0, limits.STAGES) for r in s) for s in stages]
        padded = (s + (0,) * (p - len(s)) for p in lengths for s in given if len(s) <= p)
        found = iter(sorted(given, key=len)) if lags is None else padded
    else:
        raise InputError("stages is the deepest stage, or a list of patterns such as [[1], [2, 1]]")
    patterns = list(dict.fromkeys(itertools.islice(found, limits.CELLS + 1)))
    _checks.integer("the number of candidates", len(patterns), 1, limits.CELLS)
    return patterns


def _scores(base: Options, panel: Panel, group: list[Stages], criterion: str) -> list[_Score]:
    estimator = base.estimator
    plain_gnar = (estimator.criteria, estimator.solve) == (criteria.log_determinant, estimate)
    if plain_gnar and criterion != "qic" and not base.per_node:
        with suppress(InputError):  # too few rows for all the columns at once
            return _subset_scores(base, panel, group, criterion)
    return [_fitted_score(dataclasses.replace(base, stages=s), panel, criterion) for s in group]


def _fitted_score(options: Options, panel: Panel, criterion: str) -> _Score:
    try:
        fit = fit_aligned(options, panel)
    except InputError as error:
        return math.nan, str(error)
    if not fit.converged:
        return math.nan, "the fit did not converge"
    return _noted(getattr(fit._criteria, criterion))


def _subset_scores(
    base: Options, panel: Panel, group: list[Stages], criterion: str
) -> list[_Score]:
    """Least-squares candidates with the same lags are subsets of one design, and share its sums."""
    design = design_for(dataclasses.replace(base, stages=tuple(np.max(group, axis=0))), panel)
    at_zero, times = evaluate(design, Squares(), np.zeros(design.size)), len(design.series)
    moments, scores = at_zero.scores.sum(axis=0), []
    for stages in group:
        used = np.flatnonzero([column.stage <= stages[column.lag - 1] for column in design.columns])
        inverse, unknown = invert(at_zero.hessian[used[:, None], used])
        if unknown.any():
            scores.append((math.nan, "the regressors are collinear"))
            continue
        theta = np.zeros(design.size)
        theta[used] = inverse @ moments[used]
        errors = np.vstack([b.response - design.predictor(b, theta) for b in design.blocks()])
        penalty = criteria.penalty(criterion, len(used), times) / times
        scores.append(_noted(criteria.residual_log_det(errors, times) + penalty))
    return scores


def _noted(value: float) -> _Score:
    return value, criteria.SINGULAR if math.isnan(value) else ""
