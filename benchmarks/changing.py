"""Networks that change: the cost of an event, and the memory of a large run."""

import sys
import tempfile
from pathlib import Path

from timing import nanoseconds_an_event, whole_command

import rxdsl

MEGABYTES = 2_000  # the target, at 10^6 nodes and 10^7 edges
GRAPH = "network erdos_renyi(n={nodes}, degree=20, seed=1)\n"
REWIRING = """
species S = rest, I = 20%
S + I -> 2 I @ 0.2
I -> S       @ 1
S[i] + I[j]  @ 0.5 then rewire(i, j, to=random_node(S))
"""
VOTER = """
species A = 50%, B = rest
A + B -> 2 A @ 0.05
A + B -> 2 B @ 0.05
A[i] + B[j]  @ 0.05 then rewire(i, j, to=random_node(A))
B[i] + A[j]  @ 0.05 then rewire(i, j, to=random_node(B))
"""


def main() -> int:
    for name, rules in ("SIS with rewiring", REWIRING), ("The coevolving voter", VOTER):
        model = rxdsl.parse(rules + GRAPH.format(nodes=10**5))
        print(f"{name}: {nanoseconds_an_event(model, repeats=2, until=10):.0f} ns an event")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.rxn"
        path.write_text(REWIRING + GRAPH.format(nodes=10**6), encoding="utf-8")
        seconds, megabytes = whole_command(path, "--until", 1)
    print(f"10^6 nodes and 10^7 edges: {seconds:.0f} s and {megabytes:.0f} MB (target {MEGABYTES})")
    return int(megabytes > MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
