"""`auto` beside every exact method on each shipped model, as its own `simulate` line runs it."""

import math
import sys
import warnings

from timing import cpu_seconds, exact_methods

import rxdsl
from rxdsl.resources import shipped

TARGET = 1.3
ROUNDS = 7


def seconds(model: rxdsl.Model, method: str, **work: int) -> float:
    return cpu_seconds(lambda: model.run(seed=1, threads=1, method=method, **work), 1)[0]


def is_far_behind(model: rxdsl.Model, method: str, limit: float) -> bool:
    """Such a method is not given the whole work."""
    model.run(0, runs=1, method=method)
    return min(seconds(model, method, runs=1, max_events=2000) for _ in range(2)) > 0.005 + 2 * limit


def race(model: rxdsl.Model, methods: list[str], runs: int) -> dict[str, float]:
    """The methods take turns, since the speed of a shared machine drifts. Those far behind drop out."""
    times = dict.fromkeys(methods, math.inf)
    for _ in range(ROUNDS):
        for name in methods:
            times[name] = min(times[name], seconds(model, name, runs=runs))
        methods = [name for name in methods if times[name] <= 2 * times[methods[0]]]
    return times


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
        limit = min(seconds(model, result.method, runs=runs) / runs, 0.01)
        rivals = [name for name in exact_methods(model, (result.method,)) if not is_far_behind(model, name, limit)]
        times = race(model, [result.method, *rivals], runs)
        best = min(times, key=lambda name: times[name])
        worst = max(worst, ratio := times[result.method] / times[best])
        print(f"{path.stem}: auto ({result.method}) takes {ratio:.2f} times the best ({best})", flush=True)
    print(f"at most {worst:.2f} (target {TARGET})")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
