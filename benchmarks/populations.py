"""Exact leaps beside single steps, as populations grow."""

from timing import cpu_seconds

import rxdsl

PREDATORS = "param n = 1e7\nspecies R = n / 2, F = n / 2\nR -> 2 R @ 1\nR + F -> 2 F @ 1 / n\nF -> 0 @ 1\n"
COUNTRY = """
index age = 1 to 4
param C[a, b] = 0.1 + 0.2 * (a == b) for a in age, b in age
species S[age] = 2e7, E[age], I[age] = 100, R[age]
S[age] -> E[age] @ sum(C[age, b] * I[b] for b in age) / 2e7
E[age] -> I[age] @ 0.3
I[age] -> R[age] @ 0.2
"""
GENE = "species Off = 1, On, P\nOff <-> On @ 1, 1\nOn -> On + P @ 1e6\nP -> 0 @ 1"


def row(title: str, text: str, runs: int, methods: tuple[str, ...] = ("direct", "auto"), **how: object) -> None:
    model = rxdsl.parse(text)
    times = dict.fromkeys(("direct", "auto"), "")
    for method in methods:
        seconds, _ = cpu_seconds(lambda method=method: model.run(runs=runs, seed=1, threads=1, method=method, **how), 2)
        times[method] = f"{1000 * seconds / runs:,.4g}"
    print(f"| {title} | {runs} | {' | '.join(times.values())} |", flush=True)


def main() -> None:
    print("ms a run\n| Work | Runs | `direct` | `auto` |\n" + "| --- " * 4 + "|")
    for power, runs in (3, 64), (4, 64), (5, 64), (7, 1):
        row(f"Predators and prey, 10^{power}", PREDATORS, runs, until=10, params={"n": 10**power})
    row("Predators and prey, 10^9", PREDATORS, 1, ("auto",), until=10, params={"n": 10**9})
    row("SEIR, 8 x 10^7 people in 4 age groups", COUNTRY, 1, until=300)
    row("One gene and 10^6 proteins", GENE, 8, until=10)


if __name__ == "__main__":
    main()
