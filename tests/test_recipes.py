"""Runs each recipe of the manual as it is written, and checks what it finds."""

import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

from rxdsl.resources import shipped

PAGE = (Path(__file__).parents[1] / "docs" / "recipes.md").read_text(encoding="utf-8")
RECIPES = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])
FINDINGS = {
    "Age structure": "1 > attack[0] > attack[1] > attack[2] > 0.4",
    "Reported incidence": "abs(share - 0.4) < 0.005",
    "Fit and forecast": "1.6 < fit.draws['beta'].mean() < 2.1 and forecast['in_bed'].time[0] == 9",
    "From running totals to a dated forecast": "str(forecast['cases'].date.values[-1])[:10] == '2024-03-03' and forecast['cases'].median('run').argmax() in (1, 2)",
    "Layers and tracing": "cases[0] > cases[1] > cases[2]",
    "Rewiring": "sum(graph.nodes[a]['state'] != graph.nodes[b]['state'] for a, b in graph.edges) == result['risky'][0, 5]",
    "Cities with flows": "peak.sel(patch='Lyon') < peak.sel(patch='Paris') and peak.sel(patch='Lyon') < peak.sel(patch='Pau')",
    "Reaction-diffusion": "result.final['A'] + result.final['B'] == 18_010 and result.final['A'] > 2000",
    "Dividing cells": "abs(newborn - 60) < 1",
    "A cell that grows": "abs(level - 60 / np.log(2)) < 2.5",
    "Events that excite more": "abs(fano - 4) < 0.75",
    "Burn-in": "abs(steady['M'][:, 0].mean() - 10) < 0.4 and abs(induced.final['M'].mean() - 30) < 0.7",
    "Extrinsic noise": "abs(intrinsic - 0.02) < 0.002 and abs(extrinsic - 0.09) < 0.012",
    "Sensitivity": "indices['S1'][0] > indices['S1'][1] > 0.03 > abs(indices['S1'][2])",
    "ABC": "abs(posterior['beta'].mean() - 1.85) < 0.2 and abs(posterior['mu'].mean() - 0.47) < 0.05",
    "A probability of 1e-9": "abs(np.log(probability * (2**30 - 1))) < 0.22",  # four standard errors
    "Bursty waits from data": "stats.ks_2samp(waits, simulated).pvalue > 1e-3",
    "R_t from the log": "abs(cases[cases['cause'] == 'seed']['offspring'].mean() - 3) < 0.5 and r_t[20] < 1",
}


def test_every_recipe_has_a_finding():
    assert list(RECIPES) == list(FINDINGS)


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe(title, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    for name, text in re.findall(r"`(\S+)`:\n\n```\w+\n(.*?)```", RECIPES[title], re.S):
        Path(name).write_text(text, encoding="utf-8")
    for name in re.findall(r"`rxdsl examples \S+ > (\S+)`", RECIPES[title]):
        shutil.copy(shipped("models") / name, name)
    (code,) = re.findall(r"```python\n(.*?)```", RECIPES[title], re.S)
    assert len(code.strip().splitlines()) <= 15
    exec(code, names := {})
    plt.close("all")
    assert eval(FINDINGS[title], names | {"np": np, "stats": stats})
