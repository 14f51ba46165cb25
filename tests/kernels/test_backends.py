"""Both backends give the same runs, and say where an index is out of bounds. `make digests` compares more runs."""

import json
import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import rxdsl
from rxdsl.jit import toolchain

ROOT = Path(__file__).parents[2]
TRIAL = """
import json, rxdsl
from rxdsl.kernels.samplers.weights import Weights
from rxdsl.jit.kinds import INT
from rxdsl.jit.backend.entries import entry
from rxdsl.jit.machine import MachineCode
model = rxdsl.parse("species S = 50, I = 5\\nS + I -> 2 I @ 0.02\\nI -> 0 @ 0.3")
try:
    weights = Weights.sized(4)
    weights.count = 99
    MachineCode(entry(Weights.clear, (weights._kind, INT))).call(weights, 0)
except IndexError as error:
    print(json.dumps([str(error), model.run(9, runs=9, seed=1, method="tree").stop_time.values.tolist()]))
"""


@pytest.mark.parametrize("backend", toolchain.BACKENDS)
def test_the_runs_and_the_place_of_a_bad_index(backend):
    output = subprocess.check_output([sys.executable, "-c", TRIAL], env=os.environ | {"RXDSL_BACKEND": backend})
    message, stop_times = json.loads(output)
    lines = (ROOT / "rxdsl/kernels/samplers/weights.py").read_text(encoding="utf-8").split("\n")
    line = 1 + next(number for number, text in enumerate(lines) if "self.values[index] = 0.0" in text)
    assert message == f"an index is out of bounds in `Weights.clear`, on line {line} of weights.py"
    model = rxdsl.parse("species S = 50, I = 5\nS + I -> 2 I @ 0.02\nI -> 0 @ 0.3")
    assert stop_times == model.run(9, runs=9, seed=1, method="tree").stop_time.values.tolist()


def test_an_unknown_backend(monkeypatch):
    monkeypatch.setenv("RXDSL_BACKEND", "slow")
    with pytest.raises(rxdsl.Error, match="RXDSL_BACKEND is `slow`"):
        toolchain.toolchain()


def test_an_unknown_release_of_numba_gets_no_traceback(tmp_path):
    (tmp_path / "m.rxn").write_text("species X = 1\nX -> 0 @ 1")
    program = "import numba; numba.__version__ = '0.99.0'; from rxdsl.cli.app import main; main()"
    command = [sys.executable, "-c", program, "run", str(tmp_path / "m.rxn"), "--until", "1"]
    done = subprocess.run(command, env=os.environ | {"RXDSL_CACHE_DIR": str(tmp_path)}, capture_output=True, text=True)
    assert done.returncode and "this is Numba 0.99.0" in done.stderr and "Traceback" not in done.stderr


def test_the_releases_of_numba_are_those_that_pip_installs():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    assert f"numba>=0.{toolchain.FIRST_NUMBA[1]},<0.{toolchain.LAST_NUMBA[1] + 1}" in needs
