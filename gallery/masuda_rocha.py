"""Masuda and Rocha, A Gillespie algorithm for non-Markovian stochastic processes, SIAM Review 60, 95 (2018)"""

import itertools
from typing import Any

import networkx
import numpy as np
from common import COLOURS, MODELS, Finding, model, panels, timed

import rxdsl


def draw_survival(panel: Any, result: Any, rule: str, alpha: float, colour: str, label: str | None) -> float:
    """Of the waits of one process, beside the law. Returns the largest difference."""
    waits = np.sort(np.diff(result.events["time"][result.events["rule"] == rule]))
    found = 1 - np.arange(len(waits)) / len(waits)
    law = (1 + waits) ** -alpha
    panel.loglog(waits, found, color=colour, linewidth=1.2, label=label)
    panel.loglog(waits, law, color="black", linestyle="--", linewidth=0.6)
    panel.set(xlabel="wait", xlim=(0.05, 300), ylim=(3e-4, 1.3))
    return float(abs(found - law).max())


def figure_1() -> Finding:
    figure, axes = panels(4)
    renewal = model("renewal")
    gaps = {}
    for panel, (method, size, until) in zip(
        axes, [("nmga", 10, 1e5), ("laplace", 10, 1e5), ("nmga", 1000, 3000)], strict=False
    ):
        result = renewal.run(until, method=method, params={"N": size}, events=True, seed=1)
        laws = zip("abc", (1, 1.5, 2), COLOURS, strict=False)
        gaps[method, size] = [draw_survival(panel, result, *law, f"α = {law[1]}") for law in laws][-1]
        panel.set(title=f"{method}, {size:,} processes", ylabel="survival" * (panel is axes[0]))
    axes[0].legend()
    sizes = [10, 100, 1000, 10_000]
    costs = {}
    for method in "nmga", "laplace":
        runs = (
            timed(renewal.run, until=(2e7 / n if method == "nmga" else 1e6) / n, method=method, params={"N": n})
            for n in sizes
        )
        costs[method] = [1e9 * seconds / result.event_count.item() for seconds, result in runs]
        axes[3].loglog(sizes, costs[method], "o-", markersize=3, label=method)
    axes[3].set(xlabel="processes", ylabel="ns an event")
    axes[3].legend()
    ours = f"For α = 2 the largest error is {gaps['nmga', 10]:.3f} (`nmga`) and {gaps['laplace', 10]:.3f} (`laplace`)"
    ours += f" with 10 processes, and {gaps['nmga', 1000]:.3f} (`nmga`) with 1,000, where chance alone gives 0.016."
    ours += f" With 10,000, `laplace` is {costs['nmga'][-1] / costs['laplace'][-1]:.0f} times as fast."
    paper = "The nMGA is off with 10 processes and good with 1,000. The Laplace algorithm is exact, and far faster."
    return Finding("Accuracy and cost", figure, paper, ours, "10^5 and 3,000 waits; the paper has 10^6")


def figure_2() -> Finding:
    figure, axes = panels(2, sharey=True)
    correlated = model("correlated")
    memories = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    words = []
    for panel, alpha in zip(axes, (1, 2), strict=True):
        rows = []
        for q in memories:
            log = correlated.run(
                runs=30, seed=1, max_events=100_001, params={"alpha": alpha, "q": q}, events=True
            ).events
            waits = np.diff(log["time"].to_numpy().reshape(30, -1))
            rows.append([np.corrcoef(one[:-1], one[1:])[0, 1] for one in waits])
        means = np.mean(rows, axis=1)
        panel.errorbar(memories, means, np.std(rows, axis=1), fmt="o-", markersize=3, capsize=2)
        panel.set(title=f"α = {alpha}", xlabel="q", ylabel="memory coefficient" * (alpha == 1))
        words.append(f"α = {alpha}: {abs(means[0]):.2f}, {means[2]:.2f}, {means[5]:.2f} and {means[9]:.2f}")
    paper = "The memory coefficient rises with q from 0 to about 0.4; it is about 0.1 at q = 0.2 and 0.25 at q = 0.5."
    ours = f"At q = 0, 0.2, 0.5 and 0.9. {'; '.join(words)}."
    return Finding("Correlated waits", figure, paper, ours, "30 sequences of 10^5 waits; the paper has 1,000")


def figure_3() -> Finding:
    figure, axes = panels(4, sharey=True)
    graphs = {"well mixed": networkx.complete_graph(1000), "regular": networkx.random_regular_graph(5, 1000, seed=1)}
    laws = {"exponential": {"bursty": 0}, **{f"power law, q = {q}": {"q": q} for q in (0, 0.2, 0.9)}}
    rates = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.8, 1, 1.25, 1.5, 2]
    words = []
    text = (MODELS / "activation.rxn").read_text(encoding="utf-8")
    starts = {"ordinary start": text, "equilibrium": text.replace("equilibrium=false", "equilibrium=true")}
    for panel, (start, space) in zip(axes, itertools.product(starts, graphs), strict=True):
        activation = rxdsl.parse(starts[start])
        network = rxdsl.read_network(graphs[space])
        sizes = []
        for label, params in laws.items():
            result = activation.run(runs=400, seed=1, network=network, params=params, sweep={"effective": rates})
            sizes.append(result.final["R"].mean("run") / 1000)
            panel.plot(rates, sizes[-1], "o-", markersize=3, label=label)
        panel.set(title=f"{space}, {start}", xlabel="effective infection rate", ylabel="final size" * (not words))
        words.append(f"{space}, {start}: " + ", ".join(f"{size.sel(effective=1):.2f}" for size in sizes))
    axes[3].legend()
    paper = "Power-law waits give larger outbreaks and a lower threshold. q = 0.2 changes little; q = 0.9 adds more."
    ours = f"The final size at a rate of 1, for exponential waits and q = 0, 0.2 and 0.9; {'; '.join(words)}."
    return Finding("Bursty epidemics", figure, paper, ours, "400 runs of 1,000 nodes; the paper has 10^4 of 10^4")


FIGURES = {"1": figure_1, "2": figure_2, "3": figure_3}
