"""A stored run keeps the random stream and the defaults that it began with."""

import json
import shutil
from pathlib import Path

import pytest
import xarray as xr
from study_cases import assert_same, field_study, run

import netsim as ns
from netsim import _rules
from netsim.kernels import random
from netsim.lab.replicate.cell import Simulator
from netsim.lab.study import design_of
from netsim.lab.versions import newest_rules

FORMAT_1 = Path(__file__).with_name("format_1")
STREAM, DEFAULTS = newest_rules().values()


@pytest.fixture
def upgrade(monkeypatch):
    """Call it to be a later release, whose rules give other numbers. It lists those in use."""
    used, build, sample = set(), Simulator.__init__, Simulator.sample

    def built(self, cell, previous=None):
        build(self, type(cell)(**vars(cell) | {"stream": min(cell.stream, STREAM)}), previous)
        self.cell = cell

    def sampled(self, index, heard):
        used.add(rules := (self.cell.stream, self.cell.defaults))
        return sample(self, index + 1000 * (rules[0] > STREAM or rules[1] > DEFAULTS), heard)

    def upgraded():
        monkeypatch.setattr(random, "STREAM_VERSION", STREAM + 1)
        monkeypatch.setattr(_rules, "DEFAULTS_VERSION", DEFAULTS + 1)
        monkeypatch.setattr(Simulator, "__init__", built)
        monkeypatch.setattr(Simulator, "sample", sampled)
        return used

    return upgraded


def test_a_new_run_takes_the_newest_rules_which_enter_no_key(upgrade):
    before = design_of(field_study()).cells[0]
    used = upgrade()
    results, after = run(field_study()), design_of(field_study()).cells[0]
    assert used == {(results.stream_version, results.defaults_version)}
    assert used == {(STREAM + 1, DEFAULTS + 1)}
    assert (after.data_key, after.analysis_keys) == (before.data_key, before.analysis_keys)


def test_a_stored_run_is_extended_under_its_own_rules(upgrade, tmp_path):
    larger = field_study(replications=30, sweep={"model.network": [0, 0.2, 0.5]})
    run(field_study(), tmp_path)
    expected, used = run(larger), upgrade()
    assert larger.dry_run(tmp_path).cells.replicates.sum() == 50
    xr.testing.assert_identical(run(larger, tmp_path), expected)
    assert run(field_study(), tmp_path).stream_version == STREAM
    assert_same(run(larger.replace(stream=STREAM, defaults=DEFAULTS)), expected)
    assert used == {(STREAM, DEFAULTS)}
    assert not run(larger).equals(expected)


@pytest.mark.parametrize(("name", "old"), newest_rules().items())
def test_naming_other_rules_is_refused_with_the_remedy(name, old, upgrade, tmp_path):
    earlier = run(field_study(), tmp_path)
    with pytest.raises(ns.InputError, match=f"{name} must be at least 1 and at most {old}"):
        field_study(**{name: old + 1})
    upgrade()
    with pytest.raises(ns.InputError, match=f"began with {name} = {old}.*leave {name} out"):
        run(field_study(**{name: old + 1}), tmp_path)
    xr.testing.assert_identical(ns.open_results(tmp_path), earlier)


def test_rules_of_a_later_release_ask_for_an_upgrade(upgrade, monkeypatch, tmp_path):
    upgrade()
    run(field_study(), tmp_path)
    monkeypatch.undo()
    with pytest.raises(ns.InputError, match="upgrade netsim"):
        run(field_study(), tmp_path)


def test_a_stored_run_is_replayed_under_its_own_rules(upgrade, tmp_path):
    results = run(field_study(), tmp_path)
    stored = results.own_first.sel(network=0.5, replicate=3).item()
    upgrade()
    for given in (tmp_path, results, results.isel(network=0)):
        assert field_study().replay(3, given, network=0.5).data.iloc[0] == stored
    assert field_study().replay(3, network=0.5).data.iloc[0] != stored
    with pytest.raises(ns.InputError, match="different study: seed was 0"):
        field_study(seed=1).replay(3, tmp_path)


def test_simulate_takes_the_rules_of_a_run(upgrade, command, drift_file, tmp_path):
    def series(*more):
        assert command("simulate", drift_file, "--out", tmp_path, *more).exit_code == 0
        return (tmp_path / "series.csv").read_text()

    run(ns.Study.from_toml(drift_file).replace(replications=1), tmp_path / "run")
    before = series()
    upgrade()
    assert series("--run", tmp_path / "run") == before != series()
    drift_file.write_text(f"stream = {STREAM}\ndefaults = {DEFAULTS}\n{drift_file.read_text()}")
    assert series() == before


@pytest.mark.filterwarnings("ignore:the stored results come from")
def test_a_run_of_the_first_release_has_stream_1_and_defaults_1(upgrade, tmp_path):
    used, folder = upgrade(), shutil.copytree(FORMAT_1, tmp_path / "out")
    rebuilt = ns.Study.from_dict(json.loads(ns.open_results(folder).spec), folder)
    assert (rebuilt.stream, rebuilt.defaults) == (1, 1)
    study = ns.Study.from_toml(folder / "study.toml")
    assert rebuilt != study
    study.replay(0, xr.load_dataset(folder / "results.nc"))
    assert run(study, folder).defaults_version == 1
    assert used == {(1, 1)}


def test_shards_keep_their_rules_and_other_rules_are_never_merged(upgrade, tmp_path):
    study, expected = field_study(), run(field_study())
    run(study.replace(replications=1), tmp_path / "old")
    upgrade()
    study.run(tmp_path / "old", shard="1/2", workers=1)
    study.run(tmp_path / "new", shard="2/2", workers=1)
    with pytest.raises(ns.InputError, match=f"old with stream = {STREAM} and .* never mixed"):
        ns.merge_results([tmp_path / "old", tmp_path / "new"], tmp_path / "all")
    assert not (tmp_path / "all").exists()
    other = study.replace(stream=STREAM, defaults=DEFAULTS).run(shard="2/2", workers=1)
    xr.testing.assert_identical(ns.merge_results([tmp_path / "old", other]), expected)
