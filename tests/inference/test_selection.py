import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stage_oracles import regression, ring, with_gaps

import netsim as ns

GRAPH = ring(12)
LAGS = {"ar": [0.2, 0.2], "network": [[0.2, 0.2], []]}
SERIES = ns.GNAR(**LAGS).simulate(GRAPH, 120, rng=1)


@pytest.mark.parametrize("common_rows", [True, False])
@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_gnar_scores_from_their_definition(criterion, common_rows):
    series, z = with_gaps(SERIES, 0.03), {"z": np.sin(np.arange(120.0))[:, None]}
    options = {"criterion": criterion, "common_rows": common_rows, "covariates": z}
    table = ns.select(series, GRAPH, model="gnar", lags=2, **options).table
    longest = regression(series, GRAPH, [1, 1])[0].index
    assert len(table) == 3 + 6
    for stages, score in zip(table["stages"], table[criterion], strict=True):
        y, columns = regression(series, GRAPH, stages, intercept=False, covariates=z)
        y, columns = (y[longest], columns.loc[longest]) if common_rows else (y, columns)
        errors = (y - columns @ np.linalg.lstsq(columns, y)[0]).unstack(fill_value=0)
        penalty = columns.shape[1] * (2 if criterion == "aic" else np.log(120)) / 120
        assert score == pytest.approx(np.linalg.slogdet(errors.T @ errors / 120)[1] + penalty)


@pytest.mark.parametrize("criterion", ["aic", "qic"])
def test_common_rows_drop_the_start_for_short_lags(criterion):
    series = ns.PNAR(intercept=1, ar=0.3, network=0.3).simulate(GRAPH, 100, rng=2)
    result = ns.select(series, GRAPH, lags=3, criterion=criterion)
    for lags, score in zip(result.table["lags"], result.table[criterion], strict=True):
        assert score == pytest.approx(
            getattr(ns.PNAR.fit(series[3 - lags :], GRAPH, lags), criterion)
        )
    assert result.fit.nobs == 12 * (100 - result.lags)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (ns.GNAR(**LAGS), {}),
        (ns.GNAR(**LAGS), {"per_node": True}),
        (ns.GNAR(**LAGS), {"method": "egls_diagonal"}),
        (ns.GNARI(intercept=1, **LAGS), {}),
        (ns.NGNAR(intercept=2, ar=[0.2, 0.2], network=[[-0.2, 0.2], []]), {}),
        (ns.NAR(ar=[0.2, 0.2], network=[0.2, 0.1]), {}),
        (ns.PNAR(intercept=1, ar=[0.2, 0.2], network=[0.2, 0.1]), {}),
    ],
    ids=lambda value: getattr(value, "kind", str(value)),
)
def test_bic_finds_the_order_and_the_graph(model, options):
    # With 1,000 times, a needless term enters with a chance of P(χ² > log 1000) = 0.009.
    other = ns.Graph.from_edges(zip(GRAPH.labels, np.roll(GRAPH.labels, 5), strict=True))
    series = model.simulate(GRAPH, 1000, rng=3)
    result = ns.select(
        series, {"other": other, "true": GRAPH}, model=type(model), lags=3, **options
    )
    assert (result.graph_name, result.stages) == ("true", model.stages)
    assert json.loads(json.dumps(result.to_dict()))["table"][0]["graph"] == "true"


def test_units_do_not_choose_the_order():
    small, large = (
        ns.select(SERIES * k, GRAPH, model="nar", criterion="qic").table for k in (1, 1e4)
    )
    assert list(small["lags"]) == list(large["lags"])
    assert_allclose(np.diff(small["qic"]), np.diff(large["qic"]))


def test_candidates():
    def tried(graph=GRAPH, **options):
        return sorted(ns.select(SERIES, graph, model="gnar", **options).table["stages"])

    assert tried(lags=[2], stages=1) == [(0, 0), (1, 0), (1, 1)]
    assert tried(stages=[[1], [0, 2]]) == [(0, 2), (1,)]
    assert tried(stages=[[1], [2, 1]], lags=2) == [(1,), (1, 0), (2, 1)]
    complete = {a: [b for b in GRAPH.labels if b != a] for a in GRAPH.labels}
    assert tried(complete, lags=1, stages=3) == [(0,), (1,)]


def test_a_list_of_graphs_is_named_by_position():
    star = ns.Graph.from_edges([("a", label) for label in GRAPH.labels[1:]])
    assert ns.select(SERIES, [star, GRAPH], model="gnar", stages=[[1]]).graph_name == 1


def test_singular_candidates_are_noted_and_not_ranked():
    result = ns.select(SERIES[:14], GRAPH, model="gnar", lags=3, stages=0, common_rows=False)
    assert result.table.set_index("lags")["bic"].isna().to_dict() == {1: False, 2: False, 3: True}
    assert "Not ranked (1): the residual covariance is singular" in repr(result)
    with pytest.raises(ns.InputError, match="criterion='qic' does not need it"):
        ns.select(SERIES[:10], GRAPH, model="gnar", lags=2)
    assert (
        ns.select(SERIES[:10], GRAPH, model="gnar", lags=2, criterion="qic")
        .table["qic"]
        .notna()
        .all()
    )


def test_a_collinear_candidate_does_not_stop_the_others():
    same = pd.DataFrame(dict.fromkeys(GRAPH.labels, SERIES[:, 0]))
    table = ns.select(same, GRAPH, model="gnar", lags=1, stages=1, criterion="qic").table
    assert list(table["stages"]) == [(0,), (1,)]
    assert "collinear" in table["note"][1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "BIC"}, "did you mean 'bic'"),
        ({"stages": [2, 1]}, "list of patterns"),
        ({"stages": [[2, 1]], "lags": 1}, "leave no candidate"),
        ({"stages": [[9]]}, "none fits the graph"),
        ({"stages": 2, "model": "nar"}, "no stages to choose"),
        ({"lags": 0}, "lags must be at least 1"),
        ({"lags": 60, "stages": 9}, "number of candidates"),
        ({"methd": "ols"}, "did you mean 'method'"),
    ],
)
def test_bad_searches(options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.select(SERIES, GRAPH, **{"model": "gnar"} | options)
