"""Choice of lags, stages and graph by an information criterion."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from netsim import _checks, limits
from netsim._checks import is_list
from netsim._plain import plain
from netsim._types import (
    GraphLike,
    SeriesLike,
)
from netsim.errors import InputError, warn
from netsim.estimation import criteria
from netsim.estimation.estimators import least_squares
from netsim.estimation.rows import Inputs
from netsim.graphs.graph import Graph
from netsim.graphs.panel import Panel, align_series
from netsim.graphs.stages import shared_weights
from netsim.labelled.covariates import named_covariates
from netsim.models.fit import Fit, fit_panel, warned
from netsim.models.recipe import Recipe, fit_options
from netsim.models.registry import Kind, model_class

Criterion: TypeAlias = Literal["aic", "bic", "qic"]
CRITERIA = get_args(Criterion)
Pattern = tuple[int, ...]
_Score = tuple[float, str]  # the criterion, or NaN and the reason
SEARCHED = (
    "nonlinear", "weights", "per_node", "season", "trend", "feedback",
    "endemic", "ar", "network", "family", "neighbours", "power_law",
)  # fmt: skip
_SHOWN = 10
_NUMBERS_AT_ONCE = 2**17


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
    graph_name : str, int or None
        The best graph's key or position, if there were several.
    """

    fit: Fit
    table: pd.DataFrame
    criterion: str
    graph_name: Any

    @property
    def lags(self) -> int:
        """The chosen number of lags."""
        return self.fit.lags

    @property
    def stages(self) -> Pattern:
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
        best = self.table.dropna(subset=self.criterion).drop(columns="note").head(_SHOWN)
        if "stages" in best:
            best["stages"] = [",".join(map(str, stages)) for stages in best["stages"]]
        lines = [
            f"The best {len(best)} of {len(self.table):,} candidates:",
            best.to_string(index=False, float_format="{:,.4f}".format),
        ]
        lines += [f"Not ranked ({count}): {note}" for note, count in unranked.items()]
        return "\n".join([*lines, "", self.fit.summary()])


def select(
    series: SeriesLike,
    graph: GraphLike,
    *,
    model: Kind = "pnar",
    lags: int | Sequence[int] | None = None,
    stages: int | Sequence[Sequence[int]] | None = None,
    criterion: Criterion = "bic",
    common_rows: bool = True,
    **options: Any,
) -> Selection:
    """Fit candidate orders and options on one or several graphs, and keep the best.

    Parameters
    ----------
    series : DataArray, DataFrame or array
    graph : Graph, or a list of them, or a dict of them by name
        For one graph that changes in time, pass its dict through `netsim.graphs.as_graph`.
    model : str or class
        ``"pnar"``, ``"nar"``, ``"gnar"``, ``"gnari"``, ``"ngnar"`` or ``"endemic_epidemic"``.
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
        Passed to the model's ``fit``. Every combination is tried of those that are lists, as in
        ``nonlinear=[None, "smooth"]``: ``nonlinear``, ``weights``, ``per_node``, ``season``,
        ``trend``, ``feedback``, and the endemic-epidemic model's rates, ``family``,
        ``neighbours`` and ``power_law``.
    """
    kind = model_class(model)
    _checks.choice("criterion", criterion, CRITERIA)
    patterns = _patterns(lags, stages, staged := "stages" in fit_options(kind))
    longest = max(map(len, patterns))
    first = longest if _checks.flag("common_rows", common_rows) else 0
    panels = {name: align_series(series, each) for name, each in _named_graphs(graph).items()}
    covariates = named_covariates(options.pop("covariates", None))
    searched = [name for name in SEARCHED if is_list(options.get(name))]
    recipes = _recipes(
        kind, options | {"lags": longest}, searched, covariates, next(iter(panels.values())).times
    )
    _checks.integer("the number of candidates", len(recipes) * len(patterns), 1, limits.CELLS)
    rows, candidates = [], []
    for (name, panel), (choices, recipe) in itertools.product(panels.items(), recipes):
        inputs = recipe.ordered(patterns[0]).inputs(panel, covariates)
        weights = shared_weights(panel.graph, max(map(max, patterns)), recipe.mean.weights)
        reach, delay = max(sum(stage.nnz > 0 for stage in weights), 1), recipe.options.get("delay")
        possible = [s for s in patterns if max(s) <= reach and len(s) >= (delay or 1)]
        for length, same in itertools.groupby(possible, len):
            group = list(same)
            scores = _scores(recipe.ordered(group[0], first), panel, inputs, group, criterion)
            rows += [(name, *choices, length, s, *f) for s, f in zip(group, scores, strict=True)]
            candidates += [(name, recipe, pattern) for pattern in group]
    columns = ["graph", *searched, "lags", "stages", criterion, "note"]
    table = pd.DataFrame(rows, columns=columns)
    for place, name in enumerate(searched, 1):  # None stays None
        table[name] = pd.Series([row[place] for row in rows], dtype=object)
    table = table.sort_values(criterion, kind="stable")
    if table[criterion].isna().all():
        reason = table["note"].iloc[0] if rows else "none fits the graph"
        remedy = " (criterion='qic' does not need it)" * (reason == criteria.SINGULAR)
        raise InputError(f"no candidate can be ranked: {reason}{remedy}")
    name, recipe, chosen = candidates[table.index[0]]
    unused = ["graph"] * (name is None) + ["stages"] * (not staged)
    return Selection(
        fit=warned(fit_panel(recipe.ordered(chosen), panels[name], covariates)),
        table=table.drop(columns=unused).reset_index(drop=True),
        criterion=criterion,
        graph_name=name,
    )


def _recipes(
    kind: Any, options: dict[str, Any], searched: list[str], covariates: Any, times: pd.Index
) -> list[tuple[tuple[Any, ...], Recipe]]:
    """One for each combination of the searched options that can go together."""
    known, found, refusals = fit_options(kind), [], []
    for name in searched:
        if not len(options[name]):
            raise InputError(f"{name} lists nothing to try")
        for value in options[name] if name in known else ():
            if value is not None:
                known[name].check(name, value)
    for choices in itertools.product(*(options[name] for name in searched)):
        given = options | dict(zip(searched, choices, strict=True))
        if "nonlinear" in searched and given["nonlinear"] is None:
            given |= {"delay": None, "grid": None}
        try:
            found.append((choices, Recipe.of(kind, given, covariates, times)))
        except InputError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    if refusals:
        warn(f"left out {len(refusals)} combination(s) of {' and '.join(searched)}: {refusals[0]}")
    return found


def _named_graphs(graph: Any) -> Mapping[Any, Any]:
    if isinstance(graph, list | tuple) and graph and all(isinstance(g, Graph) for g in graph):
        return dict(enumerate(graph))
    # A mapping from each node to its neighbours is one graph.
    if isinstance(graph, Mapping) and not all(map(_lists_nodes, graph.values())):
        if all(isinstance(key, date | pd.Period | np.datetime64) for key in graph):
            warn(
                "took each date's graph as a candidate: for one that changes, give as_graph(graph)"
            )
        return graph
    return {None: graph}


def _lists_nodes(value: Any) -> bool:
    return isinstance(value, list | tuple | set | dict) and all(map(np.isscalar, value))


def _patterns(lags: Any, stages: Any, staged: bool) -> list[Pattern]:
    """The candidates, from the shortest up."""
    if stages is not None and not staged:
        raise InputError("this model has no stages to choose: use gnar, gnari or ngnar")
    if not is_list(lags):
        lengths: Any = range(
            1, 1 + _checks.integer("lags", 4 if lags is None else lags, 1, limits.LAGS)
        )
    else:
        lengths = sorted({_checks.integer("lags", p, 1, limits.LAGS) for p in lags})
    found: Iterator[Pattern]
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
    if not patterns:
        raise InputError("lags and stages leave no candidate: each pattern needs enough lags")
    _checks.integer("the number of candidates", len(patterns), 1, limits.CELLS)
    return patterns


def _scores(
    base: Recipe, panel: Panel, inputs: Inputs, group: list[Pattern], criterion: str
) -> list[_Score]:
    estimator = base.estimator
    plain_gnar = (estimator.criteria, estimator.derivatives) == (criteria.log_determinant, None)
    same_rows = base.options["missing"] in (None, "rescale") or not np.isnan(panel.values.min())
    if (
        plain_gnar
        and same_rows
        and criterion != "qic"
        and not (base.options["per_node"] or base.options["nonlinear"])
    ):
        with suppress(InputError):  # all the columns at once cannot be estimated
            return _subset_scores(base, panel, inputs, group, criterion)
    return [_fitted_score(base.ordered(s, base.first), panel, inputs, criterion) for s in group]


def _fitted_score(recipe: Recipe, panel: Panel, inputs: Inputs, criterion: str) -> _Score:
    try:
        fit = recipe.estimate(panel, inputs)
    except InputError as error:
        return math.nan, str(error)
    if not fit.converged:
        return math.nan, "the fit did not converge"
    return _noted(getattr(fit.criteria, criterion), fit.criteria.undefined)


def _subset_scores(
    base: Recipe, panel: Panel, inputs: Inputs, group: list[Pattern], criterion: str
) -> list[_Score]:
    """Least-squares candidates with the same lags are subsets of the widest, and share its sums."""
    widest = base.ordered(tuple(np.max(group, axis=0).tolist()), base.first).regression(
        panel, inputs
    )
    rows, size = widest.rows, widest.layout.size
    at_zero, times = least_squares(widest)[1], len(rows.series)
    lags, stages = np.array([(term.lag, term.stage) for term in widest.layout.terms]).T
    used = stages <= np.array(group)[:, lags - 1]
    unit = used / np.sqrt(at_zero.hessian.diagonal())
    batch = max(_NUMBERS_AT_ONCE // max(rows.response.size, size**2), 1)
    log_dets = []
    for part in np.split(unit, range(batch, len(unit), batch)):
        # An unused column keeps only a 1 on the diagonal, so its coefficient is 0.
        normal = at_zero.hessian * part[:, :, None] * part[:, None, :]
        normal[:, *np.diag_indices(size)] = 1
        moments = part * at_zero.scores.sum(axis=0)
        thetas = part * np.linalg.solve(normal, moments[..., None])[..., 0]
        errors = np.empty((len(part), *rows.response.shape))
        for block in widest.blocks(np.zeros(size)):
            errors[:, block.times] = block.response - np.tensordot(thetas, block.columns, 1)
        log_dets.append(criteria.residual_log_det(rows, errors))
    values = np.concatenate(log_dets) + criteria.penalty(criterion, used.sum(axis=1), times) / times
    return list(map(_noted, values.tolist()))


def _noted(value: float, undefined: str = criteria.SINGULAR) -> _Score:
    return value, undefined if math.isnan(value) else ""
