"""Speed on networks and in patches.

    python benchmarks/networks.py methods   # `auto` beside each method, also where phantoms dominate
    python benchmarks/networks.py scaling   # the cost an event against the number of nodes
    python benchmarks/networks.py large     # 10^6 nodes and 5 x 10^6 edges from a file, and a tenth of that

Exits with 1 if a target is missed.
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import exact_methods, nanoseconds_an_event, whole_command

import rxdsl
from rxdsl.graphs.generators import erdos_renyi

MODELS = Path(__file__).parent.parent / "models"
SIS = "param beta = 1\nspecies S = rest, I = 1%\nS + I -> 2 I @ beta\nI -> S @ 1\n"
SCALE_FREE = "network barabasi_albert(n=100000, m=5, seed=1)"
SIR = SIS.replace("I -> S", "species R\nI -> R")
SLOW = ("direct", "first-reaction", "nmga", "nmga-exact")  # O(n) an event


def methods() -> bool:
    def example(name: str) -> rxdsl.Model:
        return rxdsl.load(MODELS / f"{name}.rxn")

    cases = {
        "SIS, scale-free": (rxdsl.parse(SIS + SCALE_FREE), {"until": 8, "params": {"beta": 0.2}}),
        "SIS, beta = 100": (rxdsl.parse(SIS + SCALE_FREE), {"until": 4, "params": {"beta": 100}}),
        "SIR, regular": (
            rxdsl.parse(SIR + "network random_regular(100000, 5)"),
            {"until": 99, "params": {"beta": 0.6}},
        ),
        "SIR, beta = 100": (rxdsl.parse(SIR + SCALE_FREE), {"until": math.inf, "params": {"beta": 100}}),
        **{name: (example(name), {"runs": 20}) for name in ("seir_network", "voter_network", "threshold")},
        "sir_metapopulation": (example("sir_metapopulation"), {"runs": 2}),
    }
    worst = 0.0
    for label, (model, arguments) in cases.items():
        names = ["auto", *exact_methods(model, without=SLOW)]
        times = {name: nanoseconds_an_event(model, 2, method=name, **arguments) for name in names}
        worst = max(worst, times["auto"] / min(times.values()))
        print(f"{label}: " + "  ".join(f"{name} {time:.0f}" for name, time in times.items()), flush=True)
    print(f"in ns an event; `auto` takes at most {worst:.1f} times the best (target 3)")
    return worst <= 3


def scaling() -> bool:
    model = rxdsl.parse(SIS.replace("1%", "50%") + "param n = 10\nnetwork erdos_renyi(n=n, degree=5)")
    for name in ("direct", "tree", "grouped", "composition-rejection", "phantom"):
        sizes = (10**3, 10**4) if name in SLOW else (10**3, 10**4, 10**5, 10**6)
        times = [nanoseconds_an_event(model, 1, method=name, until=max(2e5 / n, 1), params={"n": n}) for n in sizes]
        print(f"{name}: " + "  ".join(f"{n:,} nodes {t:.0f}" for n, t in zip(sizes, times, strict=True)), flush=True)
    return True


def large() -> bool:
    """Whole commands, with the kernel cached."""
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "sir.rxn")
        edges = Path(folder, "edges.txt")
        model.write_text(SIR.replace("beta = 1", "beta = 0.3"))
        for n in (10**3, 10**5, 10**6):
            writer = f"import networks; networks.write_graph({n}, {str(edges)!r})"
            subprocess.run([sys.executable, "-c", writer], cwd=Path(__file__).parent, check=True)
            figures.append(whole_command(model, "--network", edges, "--until", "inf"))
            print(f"{n:,} nodes: {figures[-1][0]:.1f} s, {figures[-1][1]:.0f} MB", flush=True)
    slower, larger = np.divide(figures[2], figures[1])
    print(f"ten times the size takes {slower:.1f} times the time and {larger:.1f} times the memory (target 15)")
    return max(slower, larger) <= 15 and figures[2][1] < 1000


def write_graph(nodes: int, path: str) -> None:
    np.savetxt(path, np.random.default_rng(1).permutation(erdos_renyi(nodes, 10, 1).ends), fmt="%d")


if __name__ == "__main__":
    sys.exit(not {"methods": methods, "scaling": scaling, "large": large}[sys.argv[1]]())
