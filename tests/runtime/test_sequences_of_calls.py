"""Whatever a model was asked before, and whatever has changed since, it answers as a fresh one does."""

import tempfile
import warnings
from pathlib import Path
from unittest import mock

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test

import rxdsl
from rxdsl.runtime import runner

RULES = """
index group = ["a", "b"]
param beta = 1, seeds = 1, end = 2, mu[group] = [0.5, 1]
S + I -> 2 I @ beta
I -> R @ sum(mu)
at end / 2: 1 of R -> S
simulate until = end, every = 0.5
"""
SPACES = {
    "network": 'species S = rest, I = seeds, R\nnetwork "edges.csv"',
    "patches": 'species S = 2 each, I = seeds, R\nmove I @ beta\npatches "edges.csv"',
    None: "species S = 9, I = seeds, R",
}
FORMS = "own line", "path", "text", "dict", "list", "array", "frame", "networkx", "read"


def outcome(model, arguments):
    """All that a caller can see."""
    try:
        result = model.run(**arguments)
    except rxdsl.Error as error:
        return str(error), None
    parts = (
        result.to_xarray(),
        result.final,
        result.params,
        result.stop_time.to_dataset(),
        result.event_count.to_dataset(),
    )
    seen = [{name: (one.dims, one.values.tolist()) for name, one in part.variables.items()} for part in parts]
    log = result.events.to_csv() if arguments.get("events") else None
    return (seen, log, result.method, result.seed), result


class Calls(RuleBasedStateMachine):
    """The arguments are the same objects from call to call, and are changed in place."""

    def __init__(self, space):
        super().__init__()
        self.space = space
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name, "edges.csv")
        self.file = Path(self.folder.name, "model.rxn")
        self.file.write_text(RULES + SPACES[space])
        self.graphs = {"own line": None, "path": self.path, "text": str(self.path), "dict": {}, "list": []}
        self.graphs |= {"array": np.zeros((4, 2), int), "frame": pd.DataFrame(), "networkx": nx.Graph()}
        self.rewire([0, 1, 2, 3])
        self.form = "own line"
        self.arguments = {"seed": 1, "threads": 1, "params": {"beta": 1}, "initial": {}, "record": ["I"]}
        self.model = rxdsl.load(self.file)
        self.result = None

    def teardown(self):
        self.folder.cleanup()

    @precondition(lambda self: self.space)
    @rule(parents=st.tuples(*(st.integers(0, node) for node in range(4))))
    def rewire(self, parents):
        """A tree, whose file always has the same size."""
        edges = list(zip(parents, range(1, 5), strict=True))
        graphs = self.graphs
        graphs["dict"].update(source=list(parents), target=list(range(1, 5)))
        graphs["list"][:] = graphs["array"][:] = edges
        graphs["frame"][["source", "target"]] = pd.DataFrame(edges)
        graphs["networkx"].clear()
        graphs["networkx"].add_edges_from(edges)
        graphs["frame"].to_csv(self.path, index=False)
        graphs["read"] = rxdsl.read_network(self.path)
        if hasattr(self, "model"):
            self.call()

    @precondition(lambda self: self.space)
    @rule(form=st.sampled_from(FORMS))
    def give_the_graph(self, form):
        self.form = form
        self.call()

    @rule(name=st.sampled_from(["beta", "seeds", "end", "mu", "mu[b]"]), value=st.sampled_from([None, 1, 2, 3, -1]))
    def set_parameter(self, name, value):
        self.put(self.arguments["params"], name, value)

    @rule(name=st.sampled_from("IR"), value=st.sampled_from([None, 0, 2, 0.5]))
    def set_count(self, name, value):
        self.put(self.arguments["initial"], name, value)

    @rule(
        pair=st.sampled_from(
            [
                *(("seed", seed) for seed in (1, 2, 3)),
                *(("runs", runs) for runs in (None, 3)),
                *(("events", events) for events in (None, True)),
                *(("max_events", most) for most in (None, 3)),
                *(("method", method) for method in (None, "tree", "tau-leap", "ode")),
                *(("sweep", sweep) for sweep in (None, None, {"mu[a]": [1, 2]})),
            ]
        )
    )
    def set_argument(self, pair):
        self.put(self.arguments, *pair)

    @rule(time=st.sampled_from([0.25, 1, 1.5]), name=st.sampled_from(["S", "R", "beta"]))
    def change_lists(self, time, name):
        self.arguments.setdefault("times", np.array([0, 0.1, 2]))[1] = time
        self.arguments["record"][1:] = [name]
        self.call()

    @precondition(lambda self: self.result)
    @rule()
    def overwrite_the_last_result(self):
        for part in self.result.to_xarray(), self.result.final:
            for one in part.variables.values():
                if one.values.flags.writeable:
                    one.values[...] = 7
        self.call()

    def put(self, mapping, name, value):
        mapping.pop(name, None)
        mapping.update({} if value is None else {name: value})
        self.call()

    def call(self):
        """Twice, so that the second may use what the first has kept."""
        arguments = self.arguments | ({self.space: self.graphs[self.form]} if self.space else {})
        expected, _ = outcome(rxdsl.load(self.file), arguments)
        for _ in range(2):
            found, self.result = outcome(self.model, arguments)
            assert found == expected


@pytest.mark.parametrize("space", SPACES)
def test_a_model_answers_as_a_fresh_one(space):
    quick = settings(max_examples=12, stateful_step_count=12, phases=[Phase.generate])
    with mock.patch.object(runner, "SHORT", 60), warnings.catch_warnings(action="ignore"):
        run_state_machine_as_test(lambda: Calls(space), settings=quick)
