"""`auto` beside every exact method on each shipped model, as its own `simulate` line runs it."""

import sys
import warnings

from timing import cpu_seconds, exact_methods

import rxdsl
from rxdsl.resources import shipped

TARGET = 1.3


def seconds_a_run(model: rxdsl.Model, method: str, runs: int, limit: float) -> float:
    """A method that is far behind on a few events is not given the whole work."""
    model.run(0, runs=1, method=method)
    probe, _ = cpu_seconds(lambda: model.run(runs=1, max_events=2000, seed=1, threads=1, method=method), 2)
    if probe > 0.005 + 2 * limit:
        return float("inf")
    return cpu_seconds(lambda: model.run(runs=runs, seed=1, threads=1, method=method))[0] / runs


def main(*names: str) -> int:
    warnings.simplefilter("ignore")
    worst = 0.0
    for path in sorted(shipped("models").glob("*.rxn")):
        if names and path.stem not in names:
            continue
        model = rxdsl.load(path)
        model.run(0, runs=1)
        whole, result = cpu_seconds(lambda model=model: model.run(seed=1, threads=1), 1)
        runs = max(min(round(0.3 / whole * result.stop_time.size), result.stop_time.size), 1)
        times = {result.method: seconds_a_run(model, result.method, runs, float("inf"))}
        for name in exact_methods(model, without=(result.method,)):
            times[name] = seconds_a_run(model, name, runs, min(times[result.method], 0.01))
        best = min(times, key=lambda name: times[name])
        worst = max(worst, ratio := times[result.method] / times[best])
        print(f"{path.stem}: auto ({result.method}) takes {ratio:.2f} times the best ({best})", flush=True)
    print(f"at most {worst:.2f} (target {TARGET})")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
