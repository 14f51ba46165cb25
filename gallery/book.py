"""Masuda and Vestergaard, Gillespie Algorithms for Stochastic Multiagent Dynamics in Populations and Networks, 2022"""

import math

import networkx
import numpy as np
from common import COLOURS, Finding, model, panels, timed, with_error
from masuda_rocha import draw_survival

import rxdsl


def figure_9() -> Finding:
    figure, axes = panels(3, sharey=True)
    peaks = {}
    costs = {}
    for panel, method in zip(axes, ("fixed-step", "first-reaction", "direct"), strict=True):
        options = {"dt": 0.1} if method == "fixed-step" else {}
        costs[method], result = timed(model("sir_small").run, runs=50_000, method=method, options=options)
        infectious = result["I"]
        panel.plot(infectious.time, infectious[:1000].T, color=COLOURS[1], linewidth=0.3, alpha=0.08)
        panel.plot(infectious.time, infectious.mean("run"), color="black")
        panel.set(title=method, xlabel="time", ylabel="infectious" * (panel is axes[0]))
        peaks[method] = with_error(infectious.sel(time=infectious.mean("run").idxmax()), 2)
    ours = "The mean peaks at " + ", ".join(f"{peak} (`{method}`)" for method, peak in peaks.items())
    ours += f". {(result.final['R'] < 10).mean():.0%} of outbreaks stay small, where mu / beta is 40%."
    ours += f" `fixed-step` takes {costs['fixed-step'] / costs['direct']:.0f} times as long as `direct`."
    paper = "Steps of 0.1 undershoot the peak, and take 30 times as long. Many outbreaks die at once."
    return Finding("SIR by three methods", figure, paper, ours, "50,000 runs each; the paper has 1,000")


def figure_14() -> Finding:
    figure, axes = panels(2, sharey=True)
    how = {
        "network": rxdsl.read_network(networkx.random_regular_graph(5, 1000, seed=1)),
        "initial": {"I": [0]},
        "seed": 1,
    }
    result = model("sir_network").run(20, 0.05, runs=2000, sweep={"mu": [1, 3]}, params={"beta": 0.6}, **how)
    large = result.to_xarray().sel(mu=1).isel(run=np.flatnonzero(result.final["R"].sel(mu=1) > 100))
    for run, panel in enumerate(axes):
        for name in "SIR":
            panel.plot(large.time, large[name][run] / 1000, label=name)
        panel.set(xlabel="time", ylabel="share of nodes" * (run == 0))
    axes[0].legend()
    escape = 0.0  # the chance that an edge never brings the infection
    for _ in range(200):
        escape = 1 - 0.6 / 1.6 * (1 - escape**4)
    ours = f"With mu = 1, large outbreaks reach {large['R'][:, -1].mean() / 1000:.3f} of the nodes;"
    ours += f" theory gives {1 - escape**5:.3f}."
    ours += f" With the caption's mu = 3 the largest has {result.final['R'].sel(mu=3).max():.0f} nodes."
    paper = "Two large outbreaks that differ by chance, with beta = 0.6 and mu = 3."
    return Finding("SIR on a regular graph", figure, paper, ours, "2,000 runs for each mu")


def figure_17() -> Finding:
    figure, axes = panels(2, sharey=True)
    voter = rxdsl.parse("species A = 50%, B = rest\nA + B -> 2 A @ 1\nA + B -> 2 B @ 1")
    words = []
    for panel, size in zip(axes, (100, 1000), strict=True):
        graph = rxdsl.read_network(networkx.random_regular_graph(5, size, seed=1))
        result = voter.run(math.inf, times=np.linspace(0, size / 2, 500), runs=300, seed=1, network=graph)
        panel.plot(result["A"].time, result["A"][:3].T / size, linewidth=0.8)
        panel.set(title=f"N = {size:,}", xlabel="time", ylabel="share of A" * (size == 100))
        theory = size * 4 / 3 * math.log(2) / 5
        wins = (result.final["A"] > 0).mean()
        words.append(f"N = {size:,}: A wins {wins:.0%}, after {with_error(result.stop_time, 0)} (theory {theory:.0f}).")
    paper = "Either opinion may win, and consensus takes much longer with 1,000 nodes than with 100."
    return Finding("The voter model", figure, paper, " ".join(words), "300 runs each")


def figure_19() -> Finding:
    figure, axes = panels(2)
    result = model("lotka_volterra").run(math.inf, times=np.arange(0, 4, 0.002), runs=1000, seed=1)
    ends = result.stop_time
    starved = result.final["Rabbit"] == 0
    picks = abs(ends.where(starved) - 0.6).idxmin(), ends.where(~starved & (ends < 4)).idxmax()
    for panel, run in zip(axes, picks, strict=True):
        for name in "Rabbit", "Fox":
            course = result[name].sel(run=run, time=slice(ends.sel(run=run)))
            panel.plot(course.time, course, linewidth=0.9, label=name)
        panel.set(xlabel="time", ylabel="count" * (panel is axes[0]))
    axes[0].legend(loc="upper center")
    ours = f"Every run ends: the rabbits die out first in {starved.mean():.0%}."
    ours += f" Half end by t = {ends.median():.1f}, and the last at {ends.max():.0f}."
    paper = "The cycles are irregular, and one species always dies out, soon or after many cycles."
    return Finding("Lotka–Volterra", figure, paper, ours, "1,000 runs")


def figure_25() -> Finding:
    figure, axes = panels(2, sharey=True)
    words = []
    for panel, size in zip(axes, (10, 100), strict=True):
        gaps = {}
        for method, colour in ("nmga", COLOURS[1]), ("laplace", COLOURS[0]):
            result = model("renewal").run(
                60_000, method=method, params={"N": size, "a": 1.5, "c": 1.5}, events=True, seed=1
            )
            gaps[method] = draw_survival(panel, result, "b", 1.5, colour, method)
        panel.set(title=f"{size} processes", ylabel="survival" * (size == 10))
        words.append(f"{size} processes: {gaps['nmga']:.3f} for `nmga` and {gaps['laplace']:.3f} for `laplace`.")
    axes[0].legend()
    paper = "With 10 processes the Laplace algorithm is much more accurate than the nMGA; with 100 both will do."
    ours = "The largest error of the survival function, where chance alone gives 0.005. " + " ".join(words)
    return Finding("The accuracy of the nMGA", figure, paper, ours, "30,000 waits of one process")


FIGURES = {"9": figure_9, "14": figure_14, "17": figure_17, "19": figure_19, "25": figure_25}
