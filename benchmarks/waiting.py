"""Speed with waiting times that are not exponential.

    pip install '.[bench]'
    python benchmarks/waiting.py

Exits with 1 if a target is missed.
"""

import math
import random
import sys
from pathlib import Path

import EoN
import networkx
from timing import cpu_seconds, nanoseconds_an_event

import rxdsl

MODELS = Path(__file__).parent.parent / "models"
SIR = "species S = rest, I = 1%, R\nS + I -> 2 I {}\nI -> R {}"


def renewal(method: str, processes: int, events: float) -> float:
    model = rxdsl.load(MODELS / "renewal_power_law.rxn")
    return nanoseconds_an_event(
        model, 2, method=method, runs=1, params={"N": processes, "alpha": 3}, until=events / processes / 2
    )


def eon_nanoseconds(graph: networkx.Graph) -> float:
    def simulate() -> int:
        waits = {
            "trans_time_fxn": lambda *_: random.weibullvariate(2, 2),
            "rec_time_fxn": lambda _: random.gammavariate(4, 0.25),
        }
        return len(EoN.fast_nonMarkov_SIR(graph, rho=0.01, **waits)[0])

    seconds, events = cpu_seconds(simulate, 2)
    return 1e9 * seconds / events


def main() -> int:
    laplace = {processes: renewal("laplace", processes, 3e6) for processes in (10**2, 10**4, 10**5)}
    nmga = renewal("nmga", 10**4, 3000)
    graph = networkx.barabasi_albert_graph(100_000, 5, seed=1)
    how = {"network": rxdsl.read_network(graph), "until": math.inf, "runs": 4}
    timed = rxdsl.parse(SIR.format("after weibull(shape=2, scale=2)", "after gamma(shape=4, scale=0.25)"))
    ours = nanoseconds_an_event(timed, **how)
    constant = nanoseconds_an_event(rxdsl.parse(SIR.format("@ 0.3", "@ 1")), **how)
    eon = eon_nanoseconds(graph)
    print("ns an event:")
    print(*(f"  laplace, {processes:,} processes: {time:.0f}" for processes, time in laplace.items()), sep="\n")
    print(f"  nmga, 10,000 processes: {nmga:.0f}")
    print(f"  next-reaction, 1,000,000 processes: {renewal('next-reaction', 10**6, 5e6):.0f}")
    print(f"  SIR on a scale-free graph: {ours:.0f}; with constant rates {constant:.0f}; EoN {eon:.0f}")
    ratios = [
        ("nmga over laplace", nmga / laplace[10**4], 100, math.inf),
        ("laplace at 10^5 over 10^2 processes", laplace[10**5] / laplace[10**2], 0, 3),
        ("EoN over rxdsl", eon / ours, 20, math.inf),
        ("waiting times over constant rates", ours / constant, 0, 2),
    ]
    for label, ratio, least, most in ratios:
        print(f"{label}: {ratio:.1f} (target {f'at least {least}' if least else f'at most {most}'})")
    return int(not all(least <= ratio <= most for _, ratio, least, most in ratios))


if __name__ == "__main__":
    sys.exit(main())
