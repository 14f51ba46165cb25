"""Speed on contacts. `methods [FILE ...]` compares the methods; `large` checks how far a contact list can grow."""

import math
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from timing import cpu_seconds, whole_command

import rxdsl
from rxdsl.resources import shipped

SIR = "param beta = 0.01 / 20, mu = 1e-4 / 20\nspecies S = rest, I = 1, R\nS + I -> 2 I @ beta\nI -> R @ mu\n"
METHODS = [("event-driven", {}), ("temporal", {}), ("temporal", {"prune": False}), ("next-reaction", {})]


def compare(name: str, model: rxdsl.Model, **how: object) -> None:
    figures = []
    for method, options in METHODS:
        arguments = how | {"method": method, "options": options, "seed": 1, "threads": 1}
        model.run(**arguments, runs=1)
        seconds, _ = cpu_seconds(lambda arguments=arguments: model.run(**arguments, runs=1000), 1)
        figures.append(f"{method}{' unpruned' * bool(options)} {seconds / 1000 * 1e6:,.0f}")
    print(f"{name}, microseconds a run: {', '.join(figures)}", flush=True)


def methods(*paths: str) -> bool:
    warnings.simplefilter("ignore")
    for name in "sir_temporal", "sis_temporal", "sir_temporal_weibull":
        compare(name, rxdsl.load(shipped("models") / f"{name}.rxn"))
    for path in paths:
        contacts = rxdsl.read_contacts(path, loop=True, offset="random")
        compare(Path(path).name, rxdsl.parse(SIR), contacts=contacts, until=math.inf)
    return True


def write_contacts(rows: int, path: str) -> None:
    """A hundred rows a node and five a pair, in the order of time."""
    chance = np.random.default_rng(1)
    nodes = rows // 100
    pairs = chance.integers(nodes, size=(rows // 5, 2))
    table = np.column_stack([np.sort(chance.integers(10_000, size=rows)) * 20, chance.choice(pairs, rows)])
    np.savetxt(path, table, fmt="%d", header="t i j", comments="")


def large() -> bool:
    """Whole commands, with the kernel cached."""
    figures = {}
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "sir.rxn")
        contacts = Path(folder, "tij.dat")
        model.write_text(SIR.replace("I = 1", "I = 10"))
        for rows in (10**4, 10**6, 10**7):
            writer = f"import contacts; contacts.write_contacts({rows}, {str(contacts)!r})"
            subprocess.run([sys.executable, "-c", writer], cwd=Path(__file__).parent, check=True)
            for method in "event-driven", "temporal":
                arguments = "--contacts", contacts, "--loop", "--until", "inf", "--method", method
                seconds, megabytes = figures[rows, method] = whole_command(model, *arguments)
                print(f"{rows:,} rows, {method}: {seconds:.1f} s, {megabytes:.0f} MB", flush=True)
    slower = figures[10**7, "event-driven"][0] / figures[10**6, "event-driven"][0]
    print(f"ten times the rows take {slower:.1f} times the time (target 15), and must fit in 2,000 MB")
    return slower <= 15 and max(megabytes for _, megabytes in figures.values()) < 2000


if __name__ == "__main__":
    sys.exit(not {"methods": methods, "large": large}[sys.argv[1]](*sys.argv[2:]))
