"""Random kills, full disks, failed renames, cut files and refused locks: see tests/faults.py."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from study_cases import environment

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="forks and sends POSIX signals")


def rounds(count):
    script = Path(__file__).parents[2] / "faults.py"
    ran = subprocess.run(
        [sys.executable, script, "0", str(count)], env=environment(), capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    print(ran.stdout)
    return json.loads(ran.stdout)


def test_a_few_rounds_of_faults():
    assert rounds(3)["rounds"] == 3


@pytest.mark.slow
def test_200_rounds_of_faults():
    counts = rounds(200)
    assert counts["rounds"] == 200
    assert all(counts.values()), "a kind of fault never struck"
