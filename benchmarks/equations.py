"""`ode` beside CVODE, as roadrunner and bngsim call it, at a tolerance of 1e-8.

python benchmarks/equations.py [MODEL.xml:UNTIL | NETWORK.net:UNTIL ...]
"""

import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

from peers import well_mixed
from timing import cpu_seconds

import rxdsl

TOLERANCE = 1e-8


def peer_for(path: str, until: float) -> Callable[[], object]:
    if path.endswith(".net"):
        import bngsim

        network = bngsim.Model.from_net(path)
        simulator = bngsim.Simulator(network, "ode")
        return lambda: (network.reset(), simulator.run((0, until), 101, rtol=TOLERANCE, atol=TOLERANCE))
    import roadrunner

    peer = roadrunner.RoadRunner(path)
    peer.integrator.relative_tolerance = peer.integrator.absolute_tolerance = TOLERANCE
    return lambda: (peer.reset(), peer.simulate(0, until, 101))


def compare(path: str, until: float) -> None:
    model = rxdsl.load(path)
    ours, _ = cpu_seconds(lambda: model.run(until, method="ode"), 9)
    theirs, _ = cpu_seconds(peer_for(path, until), 9)
    print(f"| {Path(path).stem} | {1000 * ours:.3g} | {1000 * theirs:.3g} |")


def main(*cases: str) -> None:
    warnings.simplefilter("ignore")
    print("| Model | rxdsl, ms | The peer, ms |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name, until in ("sir", 150), ("vilar", 200):
            compare(well_mixed(name, Path(folder))["sbml"], until)
    for path, _, end in (case.rpartition(":") for case in cases):
        compare(path, float(end))


if __name__ == "__main__":
    main(*sys.argv[1:])
