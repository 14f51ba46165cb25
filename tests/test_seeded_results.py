"""A digest of seeded runs for every method in every space, so that no change alters them by accident.

Only whole numbers go in, which the last bit of a logarithm on another machine does not change.
After a change that is meant to give other runs, `pytest --update-digests tests/test_seeded_results.py` records them.
"""

import hashlib
import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from theory import needed_options

import rxdsl
from rxdsl.planning import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
RECORD = Path(__file__).with_name("seeded_results.json")
EVENTS = "param k = 1\nat 1: 20% of S -> R, k = 2\nwhen I == 0: 1 of S -> I\n"
MIXED = "species S = 40, I = 5, R\nS + I -> 2 I @ 0.02 * k\n2 R -> R + S @ 0.1 / (1 + I)\n"
ON_GRAPH = "species S = rest, I = 3, R\nS + I -> 2 I @ 0.6\n2 I -> I + R @ 0.2\nR[i] + S[j] -> S[i] + R[j] @ 1 / j.w\n"
ON_GRAPH += "node w = uniform(low=1, high=2)\n"
SPACES = {
    "population": MIXED + "0 -> (poisson(mean=2)) S @ 1",
    "patches": MIXED + "move S, I @ 0.5\npatches ring(3)",
    "network": ON_GRAPH + "network lattice(4, 5)",
    "contacts": ON_GRAPH
    + "S + R -> 2 R chance 0.3\ncontacts activity_driven(20, 3, 1, 2, 0.3, 2, loop=true, offset=random)",
    "changing": ON_GRAPH
    + "S[i] + I[j] @ 0.5 then rewire(i, j, to=random_node(S))\nR -> 0 @ 0.1\n"
    + "0 -> S[n] @ 2 then link(n, random_node(weight=degree))\nnetwork lattice(4, 5)",
    "hybrid": MIXED + "variable W = 1\nW' = I - W\nR -> S @ 0.1 * W then W = W / 2",
    "leaps": "species S = 9000, I = 900, R = 900\nS + I -> 2 I @ 2e-4 * k\nR -> R + (poisson(mean=2)) S @ 1",
}
RECOVERIES = {"rates": "I -> R @ 0.5", "waits": "I -> R after gamma(shape=0.5, scale=4)"}


def model_of(space, recovery):
    return rxdsl.parse(f"{EVENTS}{SPACES[space]}\n{RECOVERIES[recovery]}")


def cases():
    """A method that takes waits is pinned with them."""
    for space in SPACES:
        with_waits = model_of(space, "waits").methods()
        for method in ["tau-leap", "exact-leap"] if space == "leaps" else model_of(space, "rates").methods():
            yield space, method, "waits" if method in with_waits else "rates"
            if (
                method in with_waits and method in ("next-reaction", "temporal") and space != "hybrid"
            ):  # each has two engines
                yield space, method, "rates"


def digest(space, method, recovery):
    has_log = METHODS[method].has_log and space != "leaps"
    how = {"method": method, "options": needed_options(method), "events": has_log}
    result = model_of(space, recovery).run(4, 0.5, runs=12, seed=7, **how)
    columns = [np.round(result[name].values * 100) for name in result]
    if has_log:
        columns += [result.events[title].cat.codes for title in ("rule", "node", "partner")]
    assert result["R"].max() > 0
    return hashlib.sha256(b"".join(np.asarray(column, "<i8").tobytes() for column in columns)).hexdigest()[:16]


@pytest.mark.parametrize(("space", "method", "recovery"), list(cases()))
def test_a_seed_gives_the_runs_that_it_gave(request, space, method, recovery):
    key = f"{space} {method} {recovery}"
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))
    if request.config.getoption("--update-digests"):
        recorded[key] = digest(space, method, recovery)
        RECORD.write_text(json.dumps(recorded, indent=0, sort_keys=True) + "\n", encoding="utf-8")
    assert digest(space, method, recovery) == recorded[key]


def main():
    """The tests compile with bounds checks and little optimisation. `make digests` checks the code that users get."""
    recorded = json.loads(RECORD.read_text(encoding="utf-8"))
    with warnings.catch_warnings(action="ignore"):
        changed = [" ".join(case) for case in cases() if digest(*case) != recorded[" ".join(case)]]
    print(f"{len(changed)} of {len(recorded)} digests differ", *changed, sep="\n")
    return bool(changed)


if __name__ == "__main__":
    sys.exit(main())
