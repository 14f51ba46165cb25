"""The memory of a million runs, and the cost of a sweep."""

import sys

import numpy as np
from timing import nanoseconds_an_event, whole_command

import rxdsl
from rxdsl.resources import shipped


def main() -> int:
    path = shipped("models") / "sir.rxn"
    model = rxdsl.load(path)
    plain = nanoseconds_an_event(model, 5, runs=8000)
    swept = nanoseconds_an_event(model, 5, runs=8, sweep={"beta": np.linspace(0.25, 0.35, 1000)})
    print(f"ns an event: {plain:.1f} for 8,000 runs, and {swept:.1f} for 1,000 points of 8")
    print(f"the sweep costs {swept / plain:.2f} times as much (target 1.5)")
    seconds, megabytes = whole_command(path, "--runs", 10**6, "--summary")
    print(f"10^6 runs with a summary: {seconds:.1f} s, {megabytes:.0f} MB (target 500)")
    return int(swept > 1.5 * plain or megabytes > 500)


if __name__ == "__main__":
    sys.exit(main())
