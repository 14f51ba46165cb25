import math
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

import rxdsl
from rxdsl.resources import shipped

matplotlib.use("agg")
SIR = rxdsl.load(shipped("models") / "sir.rxn")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    matplotlib.pyplot.close("all") if hasattr(matplotlib, "pyplot") else None


@pytest.mark.parametrize("summary", [False, True])
def test_the_line_of_a_course_is_the_median(summary):
    (panel,) = SIR.run(runs=21, seed=1, summary=summary).plot("I").axes
    assert np.array_equal(panel.lines[-1].get_ydata(), SIR.run(runs=21, seed=1)["I"].median("run"))
    assert (len(panel.collections), len(panel.lines)) == (2, 1 if summary else 4)


def test_a_histogram_shows_every_run():
    figure = SIR.run(math.inf, runs=50, seed=1).plot()
    assert [sum(bar.get_height() for bar in panel.patches) for panel in figure.axes] == pytest.approx([1, 1, 1])


def test_sweeps_become_curves_and_heat_maps():
    result = SIR.run(runs=5, seed=1, sweep={"beta": [0.5, 0.1, 0.3]})
    assert np.allclose(result.plot("R").axes[0].lines[0].get_ydata(), result.final["R"].mean("run").sortby("beta"))
    result = SIR.run(runs=5, seed=1, sweep={"beta": [0.1, 0.3, 0.5], "mu": [0.001, 0.01, 0.1, 1]})
    panel = result.plot("R").axes[0]
    assert (
        np.allclose(panel.collections[0].get_array(), result.final["R"].mean("run").T) and panel.get_yscale() == "log"
    )
    with pytest.raises(rxdsl.Error, match="no single course"):
        result.plot(kind="time")


def test_the_dependency_graph_names_every_rule():
    assert {text.get_text() for text in SIR.plot().axes[0].texts} == {"infection", "recovery", ""}


@pytest.mark.parametrize("path", sorted(shipped("models").glob("*.rxn")), ids=lambda path: path.stem)
def test_a_model_displays_as_well_formed_markup(path):
    page = rxdsl.load(path)._repr_html_()
    assert ElementTree.fromstring(re.sub(r"&[A-Za-z]+;", "", page)).find(".//table") is not None
    assert ("mean-field" in page) == (
        path.stem
        in (
            "sir",
            "influenza",
            "voter",
            "vilar",
            "lotka_volterra",
            "gene_expression",
            "michaelis_menten",
            "seasonal_sir",
            "dividing_cell",
            "seir_ages",
        )
    )


def test_no_name_becomes_markup(tmp_path):
    name = "<script>$\\frac$</script>"
    (tmp_path / "m.net").write_text(
        f"begin species\n1 {name} 5\nend species\nbegin reactions\n1 1 0 2\nend reactions\n"
    )
    model = rxdsl.load(tmp_path / "m.net")
    result = model.run(1)
    assert "<script" not in model._repr_html_() + result._repr_html_() and "&lt;script" in result._repr_html_()
    result.plot().savefig(tmp_path / "m.png")


def test_the_tutorial_runs(tmp_path, monkeypatch):
    text = (Path(__file__).parents[2] / "docs" / "tutorial.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), names := {})
    sizes = names["study"].final["R"].mean("run")
    assert sizes[0] < 30 and sizes[-1] > 800 and (tmp_path / "threshold.png").stat().st_size > 10_000


def test_results_share_no_index():
    model = rxdsl.parse("species A = 5\nA -> 0 @ 1")
    model.run(until=5, runs=2)["A"].to_pandas().columns.name = "day"
    assert model.run(until=5, runs=2)["A"].to_pandas().columns.name == "time"
