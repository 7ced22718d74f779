"""Runs that are joined with xarray count each replicate once."""

import pytest
import xarray as xr
from study_cases import field_study, first_and_uniform, run

import netsim as ns
from netsim.report.tables import progress_text

pytestmark = pytest.mark.filterwarnings("error::netsim.DataWarning")


def coin(data, rng):
    if data[0] > 1:
        raise ValueError("large")
    return float(rng.integers(2))


STUDY = field_study(
    analyses={"own": first_and_uniform, "coin": coin, "fit": ns.analyses.Fit(model="sar")},
    replications=30,
)
SUMMARIES = [
    ns.rejection_rates,
    ns.size_verdict,
    ns.size_adjusted_power,
    ns.estimation_summary,
    lambda results: ns.mean_summary(results, "coin_statistic"),
    lambda results: ns.mean_summary(results, "fit_converged"),
    lambda results: ns.failures(results).drop(columns="replicate").to_xarray(),
]


def joined(*runs):
    return xr.concat(runs, "replicate", data_vars="minimal")


@pytest.fixture(scope="module")
def whole():
    return run(STUDY)


def test_overlapping_runs_count_once_in_every_summary(whole):
    both = joined(whole.isel(replicate=slice(20)), whole)
    before = both.copy(deep=True)
    for summary in SUMMARIES:
        with pytest.warns(ns.DataWarning, match="20 replicates repeat earlier ones"):
            xr.testing.assert_allclose(summary(both), summary(whole))
    xr.testing.assert_identical(both, before)


def test_reports_count_them_once(whole):
    both = joined(whole.isel(replicate=slice(20)), whole)
    with pytest.warns(ns.DataWarning, match="repeat earlier ones"):
        assert progress_text(both) == progress_text(whole)
        lines = [ns.plots.pvalues(each).lines for each in (both, whole)]
    for one, other in zip(*lines, strict=True):
        assert (one.get_xydata() == other.get_xydata()).all()


def test_shards_that_overlap_in_some_cells_count_once(whole):
    parts = [STUDY.run(shard=shard, workers=1) for shard in ("1/2", "1/3", "2/2")]
    with pytest.warns(ns.DataWarning, match="repeat earlier ones"):
        xr.testing.assert_allclose(ns.rejection_rates(joined(*parts)), ns.rejection_rates(whole))
    assert (ns.rejection_rates(joined(parts[0], parts[2])).valid == 30).all()


def test_other_seeds_all_count_even_where_they_agree_by_chance():
    study = field_study(analyses={"coin": lambda data, rng: float(rng.integers(2))}, sweep={})
    one, other = (run(study.replace(seed=seed)) for seed in (1, 2))
    assert ns.mean_summary(joined(one, other), "coin_statistic").valid == 40
    with pytest.warns(ns.DataWarning, match="20 replicates repeat"):
        assert ns.mean_summary(joined(one, other, other), "coin_statistic").valid == 40
