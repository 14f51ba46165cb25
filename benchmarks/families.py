"""The cost of families: age groups in a population and in patches, and a family of 10^5 rules."""

import resource
import time

import rxdsl

SEIR = """
index age = 1 to {groups}
param C[a, b] = {scale} / (1 + abs(a - b)) for a in age, b in age
species S[age] = {size}{each}, E[age], I[age] = {ill}{each}, R[age]
S[age] -> E[age] @ 0.15 * sum(C[age, b] * I[b] for b in age) / {size}
E[age] -> I[age] @ 0.3
I[age] -> R[age] @ 0.2
"""
COAGULATION = """
index k = 1 to 632
species X[k] = 1000 * (k == 1)
X[a] + X[b] -> X[a + b] @ a + b for a in k, b in k where a <= b and a + b <= 632
"""


def report(title: str, text: str, until: float, runs: int) -> None:
    model = rxdsl.parse(text)
    model.run(0)
    seconds = []
    for _ in range(3):
        began = time.process_time()
        result = model.run(until, runs=runs, seed=1, threads=1)
        seconds.append(time.process_time() - began)
    cost = min(seconds) / result.event_count.sum().item() * 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{title}: {result.method}, {cost:.0f} ns an event, {peak:.0f} MB at the peak so far")


def main() -> None:
    report("one group", SEIR.format(groups=1, scale=5, size=20_000, ill=20, each=""), 200, 32)
    report("16 groups", SEIR.format(groups=16, scale=1, size=20_000, ill=20, each=""), 200, 32)
    in_patches = SEIR.format(groups=16, scale=1, size=50, ill=1, each=" each") + "move S, E, I, R @ 0.01\n"
    report("16 groups in 1,000 patches", in_patches + "patches ring(1000)", 20, 1)
    began = time.perf_counter()
    rxdsl.parse(COAGULATION).run(1e-4)
    print(f"10^5 rules, from the text to the end of a short run: {time.perf_counter() - began:.1f} s")


if __name__ == "__main__":
    main()
