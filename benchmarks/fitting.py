"""The particle filter and a table of runs beside plain runs, and a whole fit."""

import sys
import time

import numpy as np
import pandas
from timing import cpu_seconds

import rxdsl
from rxdsl.resources import shipped

VALUES = {"beta": 1.85, "mu": 0.48}


def main() -> int:
    model = rxdsl.load(shipped("models") / "influenza.rxn")
    data = shipped("models") / "influenza.csv"
    how = {"seed": 1, "threads": 1, "record": ["I"]}
    plain = cpu_seconds(lambda: model.run(runs=10**5, params=VALUES, **how))[0] / 10**5
    table = pandas.DataFrame({name: value * np.linspace(0.999, 1.001, 10**5) for name, value in VALUES.items()})
    costs = {"A row of a table of 10^5": (cpu_seconds(lambda: model.run(params=table, **how))[0] / 10**5, 1.3)}
    for particles, target in (10_000, 2), (200, 3):
        likelihood = model.likelihood(data, particles, threads=1)
        seeds = range(20_000 // particles)
        seconds, _ = cpu_seconds(lambda: [likelihood(VALUES, seed) for seed in seeds])  # noqa: B023
        costs[f"One of {particles:,} particles"] = seconds / 20_000, target
    print(f"A plain run: {1e6 * plain:.1f} µs")
    for work, (seconds, target) in costs.items():
        print(f"{work}: {1e6 * seconds:.1f} µs, or {seconds / plain:.2f} plain runs (target {target})")
    began = time.perf_counter()
    summary = model.fit(data, seed=1).summary()
    print(f"The fit: {time.perf_counter() - began:.0f} s (target 60)\n{summary}")
    has_converged = summary["r_hat"].max() < 1.01 and summary["ess"].min() > 400
    return int(not has_converged or any(seconds > target * plain for seconds, target in costs.values()))


if __name__ == "__main__":
    sys.exit(main())
