"""rxdsl beside other simulators on the same work. Prints the table of docs/speed.md.

    python benchmarks/peers.py [NETWORK.net.gz:UNTIL ...]

The arguments are BioNetGen networks, each with its end time. Exits with 1 if a tool fails or two disagree.
"""

import gzip
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

HERE = Path(__file__).parent
WELL_MIXED = ["rebop", "roadrunner", "bngsim", "GillesPy2"]
EPIDEMIC = "species S = rest, I = 1%, R\nS + I -> 2 I {}\nI -> {}"
MOST_Z = 5  # standard errors between the means of two tools
Work = dict[str, Any]


def well_mixed(name: str, folder: Path) -> Work:
    """The same mass-action model as a list of reactions and as SBML."""
    import rxdsl
    from rxdsl.formats.models.reader import converted
    from rxdsl.model.values import Values

    path = HERE.parent / "models" / f"{name}.rxn"
    sbml = folder / f"{name}.xml"
    values = Values(definition := rxdsl.load(path)._definition)
    sbml.write_text(converted(definition, sbml), encoding="utf-8")
    sides = ([[name for name, count in side for _ in range(count)] for side in rule[1:3]] for rule in definition.rules)
    reactions = [(values.of(rule.timing.expr), *both) for rule, both in zip(definition.rules, sides, strict=True)]
    return {
        "model": str(path),
        "sbml": str(sbml),
        "reactions": reactions,
        "initial": values.counts(None, values.population()),
    }


def cases(folder: Path, networks: list[str]) -> Iterator[tuple[str, list[str], Work]]:
    import measles
    import networkx
    import populations

    import rxdsl

    vilar = well_mixed("vilar", folder) | {"until": 200, "steps": 200, "watched": "C"}
    sir = well_mixed("sir", folder) | {"until": 150, "steps": 150, "watched": "R"}
    yield "`vilar`, 256 runs", WELL_MIXED, vilar | {"runs": 256}
    yield "`vilar`, one run a call", WELL_MIXED, vilar | {"runs": 1}
    yield "`sir`, 10,000 runs of 151 samples", WELL_MIXED, sir | {"runs": 10_000}
    yield "`sir`, one run a call", WELL_MIXED, sir | {"runs": 1}
    (predators := folder / "predators.rxn").write_text(populations.PREDATORS)
    work = {"model": str(predators), "size": 10**7, "until": 10, "steps": 10, "watched": "R", "runs": 1}
    yield "Predators and prey, 10^7 individuals", ["batss"], work
    yield "Measles in London, a filter of 1,000 particles", ["pypomp"], measles.write(folder) | {"runs": 1}
    for argument in networks:
        path, _, until = argument.rpartition(":")
        data = Path(path).read_bytes()
        plain = folder / Path(path).name.removesuffix(".gz")
        plain.write_bytes(gzip.decompress(data) if path.endswith(".gz") else data)
        result = (model := rxdsl.load(plain)).run(float(until), runs=2, seed=1)
        watched = max(result, key=lambda name: result[name].std("time").mean())
        work = {
            "model": str(plain),
            "net": str(plain),
            "until": float(until),
            "steps": 100,
            "watched": watched,
            "runs": 1,
        }
        yield f"{plain.stem}, {len(model._definition.rules):,} reactions", ["bngsim"], work
    edges = folder / "edges.txt"
    networkx.write_edgelist(networkx.barabasi_albert_graph(100_000, 5, seed=1), edges, data=False)
    for title, epidemic, spread, recovery, until, watched in [
        ("SIS", "fast_SIS", "@ 0.2", "S @ 1", 5, "I"),
        ("SIR", "fast_SIR", "@ 0.2", "R @ 1", 100, "R"),
        (
            "Weibull and gamma SIR",
            "fast_nonMarkov_SIR",
            "after weibull(shape=2, scale=2)",
            "R after gamma(shape=4, scale=0.25)",
            100,
            "R",
        ),
    ]:
        (model := folder / f"{epidemic}.rxn").write_text(EPIDEMIC.format(spread, recovery))
        work = {"model": str(model), "edges": str(edges), "epidemic": epidemic, "beta": 0.2, "runs": 8, "steps": 100}
        yield f"{title}, scale-free graph of 10^5 nodes", ["EoN"], work | {"until": until, "watched": watched}


class Measure(NamedTuple):
    start_up: float  # from the start of the process to the end of its first run
    seconds: float  # a run
    megabytes: float
    values: list[float]


def measure(tool: str, path: Path, cache: str, mode: str = "all") -> Measure:
    command = [sys.executable, "-W", "ignore", HERE / "peer_tools.py", tool, path, mode]
    began = time.time()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | {"RXDSL_CACHE_DIR": cache})
    lines = process.stdout.readlines()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{tool} failed")
    found = json.loads(lines[-1])
    return Measure(found["ready"] - began, found["seconds"], usage.ru_maxrss / 1024, found["values"])


def distance(one: list[float], other: list[float]) -> float:
    """Between two means, in standard errors."""
    means = [sum(values) / len(values) for values in (one, other)]
    squares = sum((x - mean) ** 2 for values, mean in zip((one, other), means, strict=True) for x in values)
    error = math.sqrt(squares / (len(one) + len(other) - 2) * (1 / len(one) + 1 / len(other)))
    return abs(means[0] - means[1]) / max(error, 1e-9)


def short(seconds: float) -> str:
    value, unit = next(
        (seconds * scale, unit) for scale, unit in ((1, "s"), (1e3, "ms"), (1e6, "µs")) if seconds * scale >= 1
    )
    return f"{value:.3g} {unit}"


def main(*networks: str) -> int:
    worst = 0.0
    failures = 0
    print("| Work | Tool | A run | Against rxdsl | Start-up | Peak memory |\n" + "| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        # A child starts with the memory of its parent, so this process imports no simulator.
        paths = [str(Path(network).absolute()) for network in networks]
        listing = subprocess.check_output([sys.executable, __file__, "--cases", folder, *paths])
        for title, peers, work in json.loads(listing):
            (path := Path(folder, "work.json")).write_text(json.dumps(work))
            cache = tempfile.mkdtemp(dir=folder)
            cold = measure("rxdsl", path, cache, "first")
            ours = measure("rxdsl", path, cache)
            start_up = f"{ours.start_up:.1f} s ({cold.start_up:.1f} s)"
            print(
                f"| {title} | **rxdsl** | {short(ours.seconds)} | | {start_up} | {ours.megabytes:.0f} MB |", flush=True
            )
            for tool in peers:
                try:
                    theirs = measure(tool, path, cache)
                except RuntimeError:
                    failures += 1
                    print(f"| | {tool} | failed | | | |", flush=True)
                    continue
                gap = distance(ours.values, theirs.values)
                ratio = theirs.seconds / ours.seconds
                worst = max(worst, gap)
                verdict = f"{ratio:.{0 if ratio > 10 else 2}f}" + " DISAGREES" * (gap > MOST_Z)
                cells = [tool, short(theirs.seconds), verdict, f"{theirs.start_up:.1f} s", f"{theirs.megabytes:.0f} MB"]
                print(f"| | {' | '.join(cells)} |", flush=True)
    print(f"\nThe means of two tools differ by at most {worst:.1f} standard errors.")
    return int(worst > MOST_Z or failures > 0)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--cases"]:
        print(json.dumps(list(cases(Path(sys.argv[2]), sys.argv[3:]))))
    else:
        sys.exit(main(*sys.argv[1:]))
