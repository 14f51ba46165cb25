"""The methods for constant rates on reaction networks of growing size: the measurements behind `auto`.

python benchmarks/crossover.py
"""

import random

from timing import exact_methods, nanoseconds_an_event

import rxdsl
from rxdsl.methods.direct import operations


def network(rules: int, count: int) -> rxdsl.Model:
    """Random reversible conversions and exchanges, which keep about `count` of each species."""
    chance = random.Random(rules)
    size = max(4, rules // 3)
    lines = ["species " + ", ".join(f"X{i} = {count}" for i in range(size))]
    for _ in range(rules // 2):
        a, b, c, d = (f"X{i}" for i in chance.sample(range(size), 4))
        k = 10 ** chance.uniform(-1, 1)
        pair = chance.random() < 0.5
        lines.append(f"{a} + {b} <-> {c} + {d} @ {k / count}, {k / count}" if pair else f"{a} <-> {b} @ {k}, {k}")
    return rxdsl.parse("\n".join(lines))


def main() -> None:
    print("ns an event; `direct` is given for one run and for 32")
    for count in (3, 1000):
        for rules in (8, 16, 32, 48, 64, 96, 2048):
            model = network(rules, count)
            until = 2e5 / (rules * count)
            names = exact_methods(model, without=("laplace", "nmga", "nmga-exact"))
            times = {name: nanoseconds_an_event(model, until=until, method=name) for name in names}
            times["direct x32"] = nanoseconds_an_event(model, until=until / 8, runs=32, method="direct")
            figures = "  ".join(f"{name} {time:.0f}" for name, time in times.items())
            cost = operations(model._pipeline.plan(None, None).tables)
            print(f"count {count:4}  rules {rules:4}  operations {cost:5}  {figures}", flush=True)


if __name__ == "__main__":
    main()
