import pytest
from click.testing import CliRunner
from study_cases import DRIFT, LOGGED, LONG

from netsim.cli import main
from netsim.lab.batch import Runner


@pytest.fixture
def computed(monkeypatch):
    """(cell, replicate, analysis) for everything that this process computes."""
    seen, run = [], Runner.run

    def watched(self, task, seconds):
        batch = run(self, task, seconds)
        indices = range(batch.start, batch.stop)
        seen.extend((batch.cell, index, name) for index in indices for name in batch.outcomes)
        return batch

    monkeypatch.setattr(Runner, "run", watched)
    return seen


@pytest.fixture
def drift_file(tmp_path):
    (tmp_path / "drift.toml").write_text(DRIFT)
    return tmp_path / "drift.toml"


@pytest.fixture
def long_file(tmp_path):
    (tmp_path / "own.py").write_text(LOGGED)
    (tmp_path / "long.toml").write_text(LONG)
    return tmp_path / "long.toml"


@pytest.fixture
def command():
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
