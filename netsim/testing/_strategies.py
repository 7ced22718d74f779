"""Hypothesis strategies for graphs, stable models and series. All shrink towards the simplest."""

import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netsim import _checks, limits
from netsim._types import GraphLike
from netsim.errors import InputError
from netsim.graphs.convert import as_graph
from netsim.graphs.graph import Graph
from netsim.models.autoregression import Autoregression
from netsim.models.base import Model
from netsim.models.families.copulas import ClaytonCopula, GaussianCopula, StudentCopula
from netsim.models.means.forms import InterceptDrift, Nonlinear, SmoothTransition, Threshold
from netsim.models.recipe import fit_options
from netsim.models.registry import MODELS, Kind, model_class

if TYPE_CHECKING:
    import xarray as xr
    from hypothesis import strategies as st
else:
    st = _checks.extra("hypothesis.strategies", "testing", "netsim.testing")

_MOST_NODES = 100  # Hypothesis makes a choice for each pair, and allows some 8,000 of them
_MOST_PERSISTENCE = 0.9
_BURN_IN = 50
_AWKWARD_LABELS = ("b", "a", "10", "2", "007", "NA", "Köln", "=x", "a b")


class Sample(NamedTuple):
    """A series, with the graph and the model that it was drawn from."""

    series: "xr.DataArray"
    graph: Graph
    model: Model


def graphs(
    *,
    min_nodes: int = 2,
    max_nodes: int | None = None,
    connected: bool = False,
    directed: bool | None = None,
    weighted: bool | None = None,
) -> "st.SearchStrategy[Graph]":
    """Small graphs, from empty to complete, labelled 0 to N - 1, by shuffled numbers or by text.

    Parameters
    ----------
    min_nodes, max_nodes : int
        At most 100. By default ``max_nodes`` is ``min_nodes + 6``.
    connected : bool
        Whether every node must reach every other. Otherwise nodes may be isolated.
    directed, weighted : bool, optional
        By default either. Weights lie from 0.1 to 10.
    """
    least = _checks.integer("min_nodes", min_nodes, 1, _MOST_NODES)
    most = min(least + 6, _MOST_NODES) if max_nodes is None else max_nodes
    sizes = st.integers(least, _checks.integer("max_nodes", most, least, _MOST_NODES))
    connected = _checks.flag("connected", connected)
    return _graphs(sizes, connected, _either("directed", directed), _either("weighted", weighted))


def models(
    family: Kind | list[Kind] | tuple[Kind, ...] | None = None,
    *,
    max_lags: int = 2,
    max_stages: int = 2,
    linear: bool = False,
    independent: bool = False,
) -> "st.SearchStrategy[Model]":
    """Models that are stationary on any graph: absolute lag coefficients sum to at most 0.9.

    Parameters
    ----------
    family : class, name or list of them, optional
        Among PNAR, NAR, GNAR, GNARI and NGNAR. By default any.
    max_lags, max_stages : int
        At most 10 each. The first lag has at least one stage.
    linear : bool
        Whether the mean must be linear: no nonlinear form, log link or response function.
    independent : bool
        Whether the noise must be Poisson or normal and independent: no copula, dispersion or
        Student law.
    """
    known = [kind for kind, model in MODELS.items() if issubclass(model, Autoregression)]
    wanted = known if family is None else family if isinstance(family, list | tuple) else [family]
    if not wanted:
        raise InputError("family must name at least one model")
    for name in wanted:
        _checks.choice("family", model_class(name).kind, known)
    return _models(
        st.sampled_from([model_class(name) for name in wanted]),
        _checks.integer("max_lags", max_lags, 1, 10),
        _checks.integer("max_stages", max_stages, 1, 10),
        _checks.flag("linear", linear),
        _checks.flag("independent", independent),
    )


def samples(
    graph: "GraphLike | st.SearchStrategy[GraphLike] | None" = None,
    model: "Model | st.SearchStrategy[Model] | None" = None,
    *,
    min_steps: int = 30,
    max_steps: int | None = None,
    missing: bool = False,
) -> "st.SearchStrategy[Sample]":
    """Named tuples ``(series, graph, model)``, each series simulated from its model on its graph.

    Parameters
    ----------
    graph, model : value or strategy, optional
        By default ``graphs()`` and ``models()``.
    min_steps, max_steps : int
        By default ``max_steps`` is twice ``min_steps``.
    missing : bool
        Whether up to a tenth of the values may be NaN.
    """
    if not isinstance(graph, st.SearchStrategy):
        graph = graphs() if graph is None else st.just(graph)
    if not isinstance(model, st.SearchStrategy | Model | None):
        raise InputError(f"model must be a model or a strategy such as models(...), not {model!r}")
    if not isinstance(model, st.SearchStrategy):
        model = models() if model is None else st.just(model)
    least = _checks.integer("min_steps", min_steps, 1, limits.STEPS)
    most = _checks.integer("max_steps", 2 * least if max_steps is None else max_steps, least)
    shares = _hundredths(0, 0.1 if _checks.flag("missing", missing) else 0)
    seeds = st.integers(0, 2**32 - 1)
    return st.builds(_sample, graph, model, st.integers(least, most), shares, seeds)


def series(
    graph: "GraphLike | st.SearchStrategy[GraphLike]",
    model: "Model | st.SearchStrategy[Model] | None" = None,
    *,
    min_steps: int = 30,
    max_steps: int | None = None,
    missing: bool = False,
) -> "st.SearchStrategy[xr.DataArray]":
    """Series (time, node) on a graph that you hold. The arguments are those of `samples`."""
    drawn = samples(graph, model, min_steps=min_steps, max_steps=max_steps, missing=missing)
    return drawn.map(lambda sample: sample.series)


def _either(name: str, value: bool | None) -> "st.SearchStrategy[bool]":
    return st.booleans() if value is None else st.just(_checks.flag(name, value))


def _hundredths(low: float, high: float) -> "st.SearchStrategy[float]":
    """Round numbers, which read well in a failing example and are never denormal."""
    return st.integers(round(100 * low), round(100 * high)).map(lambda count: count / 100)


@st.composite
def _graphs(
    draw: Callable[..., Any], sizes: Any, connected: bool, directions: Any, weightings: Any
) -> Graph:
    size, directed, weighted = draw(sizes), draw(directions), draw(weightings)
    pairs = list((itertools.permutations if directed else itertools.combinations)(range(size), 2))
    # Beyond 20 nodes, graphs stay sparse.
    count = draw(st.integers(0, min(len(pairs), 400)))
    edges = {pairs[k] for k in draw(_some(len(pairs), count))}
    if connected:
        tree = {(draw(st.integers(0, node - 1)), node) for node in range(1, size)}
        edges |= tree | ({pair[::-1] for pair in tree} if directed else set())
    matrix = np.zeros((size, size))
    for edge in sorted(edges):
        matrix[edge] = draw(_hundredths(0.1, 10)) if weighted else 1
    texts = [*_AWKWARD_LABELS, *(f"n{node}" for node in range(size))][:size]
    labels = draw(st.none() | st.permutations(range(1, size + 1)) | st.permutations(texts))
    return Graph(matrix if directed else matrix + matrix.T, labels, directed=directed)


def _some(total: int, count: int) -> "st.SearchStrategy[list[int]]":
    """``count`` distinct numbers below ``total``."""
    if not count:
        return st.just([])
    return st.lists(st.sampled_from(range(total)), min_size=count, max_size=count, unique=True)


@st.composite
def _models(
    draw: Callable[..., Any],
    families: Any,
    max_lags: int,
    max_stages: int,
    linear: bool,
    independent: bool,
) -> Model:
    family, lags = draw(families), draw(st.integers(1, max_lags))
    fields = draw(_mean_function(family.kind, linear))
    signed = not family.counts or bool({"log", "softplus", "relu"} & set(fields.values()))
    staged = "stages" in fit_options(family)
    depth = max_stages if staged else 1
    stages = [draw(st.integers(int(not (lag and staged)), depth)) for lag in range(lags)]
    nonlinear = not (linear or staged or fields) and draw(st.booleans())
    # Three lists share the persistence: own lags, network lags, and what a form adds to both.
    slopes = draw(_slopes(lags + sum(stages) + 2 * lags * nonlinear, signed))
    ar, network, spare = np.split(slopes, [lags, lags + sum(stages)])
    fields["ar"] = ar.tolist()
    fields["network"] = [lag.tolist() for lag in np.split(network, np.cumsum(stages)[:-1])]
    if fields.get("link") == "log":
        fields["intercept"] = draw(_hundredths(0, 0.4))  # the mean's logarithm stays below about 4
    elif family.kind != "gnar":
        fields["intercept"] = draw(_hundredths(0.5, 3) if family.counts else _hundredths(-3, 3))
    if nonlinear:
        fields["nonlinear"] = draw(_forms(spare.tolist(), fields["intercept"]))
    if not family.counts:
        fields["sigma"] = draw(st.just(1.0) | _hundredths(0.1, 3))
    if not independent:
        fields |= draw(_noise(family))
    return family(**fields)


def _mean_function(kind: str, linear: bool) -> "st.SearchStrategy[dict[str, Any]]":
    if kind == "ngnar":
        # Under exp, a positive lag coefficient explodes.
        responses = ["identity"] if linear else ["softplus", "identity", "relu"]
        return st.fixed_dictionaries({"response": st.sampled_from(responses)})
    logged = {"link": st.just("log")} if kind == "pnar" and not linear else {}
    return st.fixed_dictionaries({}, optional=logged)


@st.composite
def _slopes(draw: Callable[..., Any], count: int, signed: bool) -> np.ndarray:
    shares = np.array([draw(st.integers(-10 * signed, 10)) for _ in range(count)])
    total = draw(_hundredths(0.05, _MOST_PERSISTENCE))
    return np.trunc(1000 * total * shares / max(np.abs(shares).sum(), 1)) / 1000 + 0.0


def _forms(slopes: list[float], intercept: float) -> "st.SearchStrategy[Nonlinear]":
    """Forms that change the lag coefficients by no more than ``slopes``."""
    lags = len(slopes) // 2
    delays = st.integers(1, lags)
    drift = round(abs(slopes[0]) / max(abs(intercept), 1), 4)
    alphas = _hundredths(0, 1).map(lambda shift: [shift, *slopes])
    return st.one_of(
        st.builds(InterceptDrift, gamma=st.just(drift), delay=delays),
        st.builds(
            SmoothTransition, alpha=st.just(slopes[:lags]), gamma=_hundredths(0.01, 2), delay=delays
        ),
        st.builds(Threshold, alpha=alphas, gamma=_hundredths(0, 5), delay=delays),
    )


def _noise(family: type[Model]) -> "st.SearchStrategy[dict[str, Any]]":
    correlations = _hundredths(0, 0.9)  # a negative one would not suit every number of nodes
    structures = st.sampled_from(["equicorrelation", "toeplitz"])
    laws = {
        "dof": st.sampled_from([10.0, 4.0]),
        "dispersion": _hundredths(0.01, 0.5),
        "copula": st.one_of(
            st.builds(GaussianCopula, correlations, structure=structures),
            st.builds(StudentCopula, correlations, structure=structures, dof=st.just(4.0)),
            st.builds(ClaytonCopula, _hundredths(0.1, 5)),
        ),
    }
    known = {name: law for name, law in laws.items() if name in family.__dataclass_fields__}
    return st.fixed_dictionaries({}, optional=known)


def _sample(graph: Any, model: Model, steps: int, missing: float, seed: int) -> Sample:
    graph, rng = as_graph(graph), np.random.default_rng(seed)
    values = model.simulate(graph, steps, burn_in=_BURN_IN, rng=rng)
    if gaps := int(missing * values.size):
        values = values.astype(float)
        values.values.flat[rng.choice(values.size, gaps, replace=False)] = np.nan
    return Sample(values, graph, model)
