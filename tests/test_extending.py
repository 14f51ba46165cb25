"""The files of docs/extending.md, dropped into a copy of the package."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy import stats
from theory import assert_counts, assert_law

ROOT = Path(__file__).parent.parent
TRIAL = """
import json, rxdsl
def ends(text, **how):
    return rxdsl.parse(text).run(float("inf"), runs=5000, seed=1, **how).stop_time.values.tolist()
race = ends("species A = 1, B = 1\\nA -> 0 @ 1\\nB -> 0 @ 3", method="uniform")
tied = rxdsl.parse("species X = 1, A, B\\nX -> A after one_day()\\nX -> B after one_day()").run(2, runs=1000, seed=1)
waits = ends("species A = 1\\nA -> 0 after rayleigh(scale=2)")
means = rxdsl.parse("param k = 1\\nspecies A = 100\\nA -> 0 @ k").run(2, 1, method="decay", sweep={"k": [1, 2]})["A"]
still = rxdsl.parse("param m ~ gamma(shape=2, scale=1)\\nspecies A = 1\\nobserve seen ~ poisson(mean=m * A)")
fit = still.fit({"time": [1, 2, 3], "seen": [4, 6, 2]}, draws=3000, chains=2, warmup=100, seed=1)
found = [race, waits, tied.final["A"].values.tolist(), means.values.ravel().tolist()]
print(json.dumps([*found, fit.particles, fit.draws["m"].values.ravel().tolist()]))
"""
ONE_DAY = """
import numpy as np
from rxdsl.laws.law import BOUNDED, Facts, Law
class OneDay(Law):
    NAME = "one_day"
    facts = staticmethod(lambda given, parts: Facts(BOUNDED))
    def sample(self, run):
        return 1.0
"""


def test_each_kind_of_part_is_one_file(tmp_path):
    for folder in "rxdsl", "grammars":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    page = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    for path, code in re.findall(r"`(\S+\.py)`:\s+```python\n(.*?)```", page, re.S):
        (tmp_path / path).write_text(code, encoding="utf-8")
    (tmp_path / "rxdsl/laws/one_day.py").write_text(ONE_DAY)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    race, waits, tied, means, particles, draws = json.loads(
        subprocess.check_output([sys.executable, "-c", TRIAL], cwd=tmp_path, env=environment)
    )
    assert_law(race, lambda t: stats.expon.cdf(t) * stats.expon.cdf(3 * t))
    assert_law(waits, stats.rayleigh(scale=2).cdf)
    assert_counts(tied, stats.bernoulli(0.5))
    np.testing.assert_allclose(means, 100 * np.exp([0, -1, -2, 0, -2, -4]))
    assert not particles, "the likelihood without noise was not taken"
    assert len(set(draws)) == len(draws), "a slice sampler never stays where it is"
    assert_law(draws[::10], stats.gamma(2 + 12, scale=1 / 4).cdf)
