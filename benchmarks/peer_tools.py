"""One tool on one piece of work, in a process of its own: `peer_tools.py TOOL WORK.json`. See peers.py.

A tool is a function that sets up the work, and returns a function from a number of runs to one figure of each.
"""

import itertools
import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

Work = dict[str, Any]
Simulate = Callable[[int], list[float]]
BUDGET = 3.0  # a peer does as many runs as fit in so many seconds
LEAST_RUNS = 8
PARTICLES = 1000
seeds = itertools.count(1)


def rxdsl(work: Work) -> Simulate:
    import rxdsl

    model = rxdsl.load(work["model"])
    if "cases" in work:
        steps = {"method": "euler-multinomial", "options": {"dt": 1}}
        likelihood = model.likelihood(work["cases"], particles=PARTICLES, threads=1, **steps)
        return lambda runs: [likelihood(seed=next(seeds)) for _ in range(runs)]
    how = {"until": work["until"], "every": work["until"] / work["steps"], "threads": 1}
    how |= {"network": rxdsl.read_network(work["edges"])} if "edges" in work else {}
    return lambda runs: model.run(runs=runs, seed=next(seeds), **how).final[work["watched"]].values.tolist()


def rebop(work: Work) -> Simulate:
    import rebop

    peer = rebop.Gillespie()
    for reaction in work["reactions"]:
        peer.add_reaction(*reaction)

    def one() -> float:
        result = peer.run(work["initial"], tmax=work["until"], nb_steps=work["steps"], rng=next(seeds))
        return float(result[work["watched"]][-1])

    return lambda runs: [one() for _ in range(runs)]


def roadrunner(work: Work) -> Simulate:
    import roadrunner

    peer = roadrunner.RoadRunner(work["sbml"])
    peer.setIntegrator("gillespie")
    peer.integrator.variable_step_size = False
    peer.integrator.seed = 1

    def one() -> float:
        peer.reset()
        peer.simulate(0, work["until"], work["steps"] + 1)
        return float(peer[work["watched"]])

    return lambda runs: [one() for _ in range(runs)]


def bngsim(work: Work) -> Simulate:
    import bngsim

    model = bngsim.Model.from_net(work["net"]) if "net" in work else bngsim.Model.from_sbml(work["sbml"])
    peer = bngsim.Simulator(model, "ssa")

    def one() -> float:
        model.reset()
        result = peer.run((0, work["until"]), work["steps"] + 1, seed=next(seeds))
        names, values = (
            (result.observable_names, result.observables) if "net" in work else (result.species_names, result.species)
        )
        return float(values[-1, list(names).index(work["watched"])])

    return lambda runs: [one() for _ in range(runs)]


def gillespy2(work: Work) -> Simulate:
    """With its C++ solver, which needs a compiler."""
    import gillespy2

    os.environ["PATH"] += os.pathsep + os.path.dirname(sys.executable)  # where its build tool is
    model = gillespy2.Model()
    model.add_species([gillespy2.Species(name, count, mode="discrete") for name, count in work["initial"].items()])
    for index, (constant, left, right) in enumerate(work["reactions"]):
        model.add_parameter(rate := gillespy2.Parameter(f"k_{index}", constant))
        sides = [{name: side.count(name) for name in side} for side in (left, right)]
        model.add_reaction(gillespy2.Reaction(f"r_{index}", *sides, rate=rate))
    model.timespan(gillespy2.TimeSpan.linspace(work["until"], work["steps"] + 1))
    solver = gillespy2.SSACSolver(model)
    return lambda runs: [
        float(one[work["watched"]][-1]) for one in solver.run(number_of_trajectories=runs, seed=next(seeds))
    ]


def eon(work: Work) -> Simulate:
    import random

    import EoN
    import networkx

    graph = networkx.read_edgelist(work["edges"], nodetype=int)
    kind = work["epidemic"]
    simulate = getattr(EoN, kind)
    how = {"rho": 0.01, "tmax": work["until"]}
    if kind == "fast_nonMarkov_SIR":
        how |= {
            "trans_time_fxn": lambda *_: random.weibullvariate(2, 2),
            "rec_time_fxn": lambda _: random.gammavariate(4, 0.25),
        }
    else:
        how |= {"tau": work["beta"], "gamma": 1}
    return lambda runs: [float(simulate(graph, **how)[-1][-1]) for _ in range(runs)]


def batss(work: Work) -> Simulate:
    import batss

    prey, predators = batss.species("R F")
    reactions = [(prey >> 2 * prey).k(1), (prey + predators >> 2 * predators).k(1), (predators >> None).k(1)]
    initial = dict.fromkeys((prey, predators), work["size"] // 2)

    def one() -> float:
        peer = batss.Simulation(initial, reactions, volume=work["size"], seed=next(seeds), continuous_time=True)
        peer.run(work["until"], work["until"] / work["steps"], timer=False)
        return float(peer.config_dict[prey])

    return lambda runs: [one() for _ in range(runs)]


def pypomp(work: Work) -> Simulate:
    """A run is an estimate of the log-likelihood."""
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # JAX takes every core that it sees
    import jax
    import measles

    peer = measles.in_pypomp()

    def one() -> float:
        peer.pfilter(J=PARTICLES, key=jax.random.key(next(seeds)))
        return float(peer.results()["logLik"].iloc[0])

    return lambda runs: [one() for _ in range(runs)]


TOOLS = {"rxdsl": rxdsl, "rebop": rebop, "roadrunner": roadrunner, "bngsim": bngsim, "GillesPy2": gillespy2, "EoN": eon}
TOOLS |= {"batss": batss, "pypomp": pypomp}


def cpu_time() -> float:
    """With that of any child, since GillesPy2 simulates in one."""
    return time.process_time() + sum(os.times()[2:4])


def main(tool: str, path: str, mode: str = "all") -> None:
    with open(path, encoding="utf-8") as file:
        work = json.load(file)
    simulate = TOOLS[tool](work)
    began = time.perf_counter()
    values = simulate(1)
    first = time.perf_counter() - began
    ready = time.time()
    runs = work["runs"] if tool == "rxdsl" else min(work["runs"], max(int(BUDGET / first), 1))
    best = float("inf")
    began = time.perf_counter()
    while mode == "all" and (len(values) < min(LEAST_RUNS, 2 + 20 / first) or time.perf_counter() - began < BUDGET / 2):
        before = cpu_time()
        values += simulate(runs)
        best = min(best, (cpu_time() - before) / runs)
    print(json.dumps({"ready": ready, "seconds": best, "values": values[:20_000]}))


if __name__ == "__main__":
    main(*sys.argv[1:])
