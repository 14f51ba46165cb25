"""A whole `rxdsl run` of a `.rxn` file with 10^5 reactions, against one with 10^4. The kernel is cached."""

import random
import sys
import tempfile
from pathlib import Path

from timing import whole_command

TARGET = 15


def network(reactions: int) -> str:
    """Random exchanges among a tenth as many species. Each has a parameter of its own."""
    chance = random.Random(1)
    names = [f"X{index}" for index in range(reactions // 10)]
    lines = [f"species {name} = 100" for name in names]
    for index in range(reactions):
        lines += [f"param k{index} = {chance.random() / 1000:.3g}"]
        lines += ["{} + {} -> {} + {} @ k{}".format(*chance.sample(names, 4), index)]
    return "\n".join(lines)


def main() -> int:
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for reactions in 10**3, 10**4, 10**5:
            (model := Path(folder, "large.rxn")).write_text(network(reactions))
            figures.append(whole_command(model, "--until", 1, "--record", "X0"))
            print(f"{reactions:,} reactions: {figures[-1][0]:.1f} s, {figures[-1][1]:.0f} MB", flush=True)
    slower, larger = (large / small for small, large in zip(*figures[1:], strict=True))
    print(f"ten times the size takes {slower:.1f} times the time and {larger:.1f} times the memory (target {TARGET})")
    return int(max(slower, larger) > TARGET)


if __name__ == "__main__":
    sys.exit(main())
