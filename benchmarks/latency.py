"""The wait for a result: whole commands against the import of Numba, and one short call against rebop.

    pip install '.[bench]'
    python benchmarks/latency.py

Exits with 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import rebop
from timing import cpu_seconds

import rxdsl

MODELS = Path(__file__).parent.parent / "models"
EDITS = {  # each adds a formula
    "sir": "R -> S @ 0.01 / (1 + I)",
    "sir_network": "R[i] -> S[i] @ 0.01 / (1 + I)",
    "seir_gamma": "R -> S @ 0.01 / (1 + I)",
    "seir_ages": "R[age] -> S[age] @ 0.01 / (1 + I[age])",
    "sis_rewiring": "I[i] -> S[i] @ 0.01 / (1 + S)",
    "cities_lockdown": "R -> S @ 0.01 / (1 + I)",
}
TARGETS = {"cached": 1.8, "edited": 4, "empty cache": 9}  # in imports of Numba, at most
CALL_TARGET = 5  # times as fast as rebop, at least
CALLS = 500


def wall_seconds(*arguments: Any, cache: str = "") -> float:
    began = time.perf_counter()
    environment = os.environ | {"RXDSL_CACHE_DIR": cache}
    subprocess.run([sys.executable, *map(str, arguments)], env=environment, check=True, capture_output=True)
    return time.perf_counter() - began


def waits(name: str) -> list[float]:
    """In the order of `TARGETS`. Each is the least of three."""
    text = (MODELS / f"{name}.rxn").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:

        def seconds(model: str, cache: int) -> float:
            (path := Path(folder, "model.rxn")).write_text(model, encoding="utf-8")
            return wall_seconds("-m", "rxdsl", "run", path, "--runs", 1, "--until", 1, cache=f"{folder}/{cache}")

        empty = min(seconds(text, cache) for cache in range(3))
        cached = min(seconds(text, cache) for cache in range(3))
        edited = min(seconds(f"{text}\n{EDITS[name]}", cache) for cache in range(3))
    return [cached, edited, empty]


def microseconds_a_call() -> dict[str, float]:
    """Of the influenza in a boarding school, with a new seed and a new rate in each call."""
    peer = rebop.Gillespie()
    peer.add_reaction(1.85 / 763, ["S", "I"], ["I", "I"])
    peer.add_reaction(0.48, ["I"], ["R"])
    model = rxdsl.parse("param beta = 1\nspecies S = 762, I = 1, R\nS + I -> 2 I @ beta / 763\nI -> R @ 0.48")

    def ours(seed: int) -> rxdsl.Result:
        return model.run(until=14, every=1, seed=seed, params={"beta": 1.85 + seed / 1e6})

    calls = {
        "the call alone": ours,
        "with its array": lambda seed: ours(seed)["I"].values,
        "rebop": lambda seed: peer.run({"S": 762, "I": 1}, tmax=14, nb_steps=14, rng=seed)["I"].values,
    }
    return {
        label: cpu_seconds(lambda call=call: list(map(call, range(CALLS))), 5)[0] * 1e6 / CALLS
        for label, call in calls.items()
    }


def main() -> int:
    is_missed = False
    for name in EDITS:
        unit = min(wall_seconds("-c", "import numba") for _ in range(5))
        ratios = dict(zip(TARGETS, (seconds / unit for seconds in waits(name)), strict=True))
        figures = ", ".join(f"{label} {ratio:.1f} (target {TARGETS[label]})" for label, ratio in ratios.items())
        print(f"{name}, in imports of {unit:.2f} s: {figures}", flush=True)
        is_missed |= any(ratio > TARGETS[label] for label, ratio in ratios.items())
    times = microseconds_a_call()
    print("µs a call:", ", ".join(f"{label} {time:.0f}" for label, time in times.items()))
    ratio = times["rebop"] / times["with its array"]
    print(f"against rebop: {ratio:.1f} (target {CALL_TARGET})")
    return int(is_missed or ratio < CALL_TARGET)


if __name__ == "__main__":
    sys.exit(main())
