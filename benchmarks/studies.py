"""The memory of a million runs, and the cost of a sweep."""

import os
import subprocess
import sys
import time

import numpy as np
from timing import nanoseconds_an_event

import rxdsl
from rxdsl.resources import shipped


def main() -> int:
    path = shipped("models") / "sir.rxn"
    model = rxdsl.load(path)
    plain = nanoseconds_an_event(model, 5, runs=8000)
    swept = nanoseconds_an_event(model, 5, runs=8, sweep={"beta": np.linspace(0.25, 0.35, 1000)})
    print(f"ns an event: {plain:.1f} for 8,000 runs, and {swept:.1f} for 1,000 points of 8")
    print(f"the sweep costs {swept / plain:.2f} times as much (target 1.5)")
    began = time.perf_counter()
    command = [sys.executable, "-m", "rxdsl", "run", path, "--runs", "1000000", "--summary"]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0
    print(
        f"10^6 runs with a summary: {time.perf_counter() - began:.1f} s, {usage.ru_maxrss / 1024:.0f} MB (target 500)"
    )
    return int(swept > 1.5 * plain or usage.ru_maxrss > 500 * 1024)


if __name__ == "__main__":
    sys.exit(main())
