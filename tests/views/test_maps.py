import math

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import rxdsl
from rxdsl.cli.app import app

SIR = "species S = rest, I = 2, R\nS + I -> 2 I @ 1\nI -> R @ 0.3\n"
AGES = 'index age = ["young", "old"]\nspecies X[age] = 50, Y[age]\nX[age] -> Y[age] @ 1'


@pytest.fixture(autouse=True)
def closed():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def test_a_lattice_is_an_image_of_its_states():
    result = rxdsl.parse(SIR + "network lattice(rows=4, columns=6)").run(3, 1, runs=2, seed=1, per_node=True)
    image = result.plot(kind="map", time=2, run=1).axes[0].images[0].get_array()
    states = result.per_node.sel(run=1, time=2)
    assert (image == (states["I"] + 2 * states["R"]).values.reshape(4, 6)).all()


def test_patches_stand_at_their_columns():
    graph = nx.path_graph(3)
    for node in graph:
        graph.nodes[node].update(Lon=2 * node, Lat=60)
    result = rxdsl.parse("species X = 30 at 0\nmove X @ 1").run(2, seed=1, patches=graph, per_node=True)
    panel = result.plot(kind="map").axes[0]
    assert panel.collections[0].get_offsets().tolist() == [[0, 60], [2, 60], [4, 60]]
    assert panel.collections[0].get_array().tolist() == result.final_per_node["X"][0].values.tolist()
    assert panel.get_aspect() == pytest.approx(2)


def test_edges_change_from_frame_to_frame(tmp_path):
    text = "species S = rest\nS[i] + S[j] @ 1 then unlink()\nobserve links = edges()\nnetwork ring(n=30)"
    result = rxdsl.parse(text).run(1, 0.25, seed=1, per_node=True, events=True)
    drawn = [len(result.plot(kind="map", time=time).axes[0].collections[1].get_segments()) for time in (0, 0.5)]
    assert drawn == result["links"].sel(run=0, time=[0, 0.5]).values.tolist()
    result.animate(tmp_path / "a.gif")
    with Image.open(tmp_path / "a.gif") as animation:
        assert animation.n_frames == 5


def test_a_tree_has_a_mark_for_each_case():
    result = rxdsl.parse(SIR + "network ring(n=20)").run(math.inf, seed=1, events=True)
    _, *marks = result.plot(kind="tree").axes[0].collections
    times = np.concatenate([one.get_offsets()[:, 0] for one in marks])
    assert sorted(times) == sorted(result.transmissions()["time"])


def test_a_family_shares_a_panel_unless_there_are_axes_for_each():
    result = rxdsl.parse(AGES).run(2, runs=5, seed=1)
    panels = result.plot().axes
    assert [panel.get_title() for panel in panels] == ["X", "Y"]
    assert [text.get_text().strip() for text in panels[0].get_legend().get_texts()] == ["young", "old"]
    figure, axes = plt.subplots(1, 2, figsize=(7, 2))
    assert result.plot("X", ax=axes) is figure and figure.get_figwidth() == 7
    assert [panel.get_title() for panel in axes] == ["X[young]", "X[old]"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"time": 1}, "goes with a plot of the kind `map`"),
        ({"kind": "map"}, "per_node=True"),
        ({"kind": "tree"}, "events=True"),
        ({"ax": "left"}, "Matplotlib axes"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse(SIR + "network ring(n=5)").run(1).plot(**arguments)


def test_the_command_line_animates_and_says_what_a_table_lacks(tmp_path):
    (model := tmp_path / "m.rxn").write_text(SIR + "network ring(n=9)\nsimulate events = true")
    line = ["run", model, "--times", "0:2:3", "--until", 3, "--plot", tmp_path / "a.gif", "-o", tmp_path / "o.csv"]
    done = CliRunner().invoke(app, [*map(str, line), "--seed", "1"], catch_exceptions=False)
    assert "leaves out the final state of each run and the events" in done.output
    assert [row.split(",")[1] for row in (tmp_path / "o.csv").read_text().split()] == ["time", "0.0", "1.0", "2.0"]
    with Image.open(tmp_path / "a.gif") as animation:
        assert animation.n_frames == 3


@pytest.mark.parametrize("names", [("X", "Y"), ("lon", "lat"), ("row", "column")])
def test_species_are_no_coordinates(names):
    text = "patches lattice(rows=3, columns=4)\nspecies {} = 5 each, {} = 5 each".format(*names)
    assert rxdsl.parse(text).run(1, per_node=True).plot(kind="map").axes[0].images[0].get_array().shape == (3, 4)
