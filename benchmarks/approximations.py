"""What the approximate methods gain and lose."""

import math
import sys
import warnings

from timing import cpu_seconds

import rxdsl
from rxdsl.resources import shipped

SIR = "species S = 999_000, I = 1000, R\nS + I -> 2 I @ 0.3 / 1e6\nI -> R @ 0.1\nsimulate until = 100, every = 1"


def main() -> int:
    model = rxdsl.parse(SIR)
    found = {}
    for method in "direct", "tau-leap":
        model.run(0, method=method)
        found[method] = cpu_seconds(lambda method=method: model.run(runs=1024, seed=1, threads=1, method=method), 1)
    (slow, exact), (fast, leaped) = found.values()
    error = max(float(abs(leaped[name].mean("run") / exact[name].mean("run") - 1).max()) for name in exact)
    print(
        f"SIR with 10^6 individuals, microseconds a run: direct {slow / 1024e-6:,.0f}, tau-leap {fast / 1024e-6:,.0f}"
    )
    print(f"{slow / fast:.0f} times as fast (target 50); the means differ by at most {error:.2%} (target 1%)")

    warnings.simplefilter("ignore")
    model = rxdsl.load(shipped("models") / "sir_temporal.rxn")
    for method in "fixed-step", "temporal", "event-driven":
        model.run(0, method=method)
        seconds, result = cpu_seconds(lambda method=method: model.run(math.inf, seed=1, threads=1, method=method), 1)
        print(
            f"sir_temporal, {method}: {seconds * 1e3:,.0f} microseconds a run, mean size {result.final['R'].mean():.1f}"
        )
    return int(slow / fast < 50 or error > 0.01)


if __name__ == "__main__":
    sys.exit(main())
