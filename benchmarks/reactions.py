"""Well-mixed speed: the Vilar oscillator beside rebop, and any BioNetGen networks given.

    pip install '.[bench]'
    python benchmarks/reactions.py [NETWORK.net.gz:UNTIL ...]

Exits with 1 if a target is missed.
"""

import sys
import time
from pathlib import Path

import rebop
from timing import cpu_seconds, nanoseconds_an_event

import rxdsl
from rxdsl.model.values import Values

MODELS = Path(__file__).parent.parent / "models"


def rebop_seconds(model: rxdsl.Model, runs: int, until: float, steps: int) -> float:
    """For one run of the same mass-action model."""
    definition = model._definition
    values = Values(model._definition)
    peer = rebop.Gillespie()
    for rule in definition.rules:
        left, right = ([name for name, count in side for _ in range(count)] for side in rule[1:3])
        peer.add_reaction(values.of(rule.timing.expr), left, right)
    initial = values.counts(None, values.population())
    return cpu_seconds(lambda: [peer.run(initial, tmax=until, nb_steps=steps, rng=i) for i in range(runs)])[0] / runs


def our_seconds(model: rxdsl.Model, runs: int) -> float:
    return cpu_seconds(lambda: model.run(runs=runs, seed=1, threads=1))[0] / runs


def wall_seconds(model: rxdsl.Model, threads: int) -> float:
    began = time.perf_counter()
    model.run(runs=512, threads=threads)
    return time.perf_counter() - began


def main() -> int:
    vilar = rxdsl.load(MODELS / "vilar.rxn")
    sir = rxdsl.load(MODELS / "sir.rxn")
    peer = rebop_seconds(vilar, 10, 200, 200)
    one, two = (min(wall_seconds(vilar, threads) for _ in range(2)) for threads in (1, 2))
    ratios = [
        ("vilar, 256 runs, against rebop", peer / our_seconds(vilar, 256), 10),
        ("vilar, one run, against rebop", peer / our_seconds(vilar, 1), 2.5),
        ("vilar, two threads against one", one / two, 1.7),
    ]
    for label, ratio, target in ratios:
        print(f"{label}: {ratio:.1f}x (target {target})")
    short = rebop_seconds(sir, 200, 150, 150) / our_seconds(sir, 10_000)
    print(f"sir, 10,000 runs, against rebop: {short:.0f}x")
    for name, runs in ("vilar", 256), ("vilar", 1), ("sir", 10_000), ("gene_expression", 2000):
        model = rxdsl.load(MODELS / f"{name}.rxn")
        print(f"{name}, {runs:,} runs: {nanoseconds_an_event(model, runs=runs):.1f} ns an event")
    for argument in sys.argv[1:]:
        path, _, until = argument.rpartition(":")
        model = rxdsl.load(path)
        print(f"{model}: {nanoseconds_an_event(model, until=float(until)):.0f} ns an event")
    return int(any(ratio < target for _, ratio, target in ratios))


if __name__ == "__main__":
    sys.exit(main())
