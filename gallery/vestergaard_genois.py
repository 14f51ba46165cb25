"""Vestergaard and Génois, Temporal Gillespie algorithm, PLOS Computational Biology 11, e1004579 (2015)"""

import math
from pathlib import Path

import numpy as np
from common import COLOURS, Finding, model, panels, timed, with_error

import rxdsl

RECORDINGS: list[Path] = []  # given on the command line


def figure_3() -> Finding:
    figure, axes = panels(4)
    words = []
    for (course, spread), name, kept, runs in (
        (axes[:2], "sir_temporal", "R", 4000),
        (axes[2:], "sis_temporal", "I", 2000),
    ):
        finals = []
        for seed, (method, style) in enumerate([("temporal", "-"), ("fixed-step", "--")]):
            result = model(name).run(runs=runs, seed=seed, method=method, params={"beta": 0.01})
            for variable, colour in zip(result, COLOURS, strict=False):
                course.plot(
                    result[variable].time / 1000,
                    result[variable].mean("run"),
                    style,
                    color=colour,
                    label=None if seed else variable,
                )
            finals.append(result.final[kept])
            spread.hist(finals[-1], np.arange(0, 105, 4), density=True, histtype="step", linestyle=style, label=method)
        course.set(title=name[:3].upper(), xlabel="thousands of steps", ylabel="mean count")
        course.legend()
        spread.set(xlabel=f"final {kept}", ylabel="density")
        words.append(f"{name[:3].upper()}: final {kept} is {with_error(finals[0])} and {with_error(finals[1])}.")
    axes[1].legend()
    paper = "The temporal algorithm and rejection sampling cannot be told apart."
    ours = "For `temporal` and `fixed-step`. " + " ".join(words)
    return Finding("Agreement with rejection sampling", figure, paper, ours, "4,000 and 2,000 runs; the paper has 10^6")


def figure_4() -> Finding:
    figure, axes = panels(2, sharey=True)
    sir = model("sir_activity")
    rates = [3e-5, 1e-4, 3e-4]
    found = {"temporal": [], "event-driven": []}
    for panel, size in zip(axes, (100, 1000), strict=True):
        for eta, colour in zip((0.01, 0.1, 1), COLOURS, strict=False):
            how = [
                {"params": {"N": size, "eta": eta, "mu": mu}, "initial": {"I": 5}, "runs": 3000 // size} for mu in rates
            ]
            slow = np.array([timed(sir.run, method="fixed-step", **one)[0] for one in how])
            for (method, ratios), style in zip(found.items(), ("o-", "s:"), strict=True):
                ratios.append(slow / [timed(sir.run, method=method, **one)[0] for one in how])
                panel.loglog(
                    rates,
                    ratios[-1],
                    style,
                    color=colour,
                    markersize=3,
                    label=f"degree {0.2 * eta:g}" * (style == "o-"),
                )
        panel.set(title=f"N = {size:,}", xlabel="mu", ylabel="times as fast as fixed steps" * (size == 100))
        panel.set_xticks(rates, [f"{mu:g}" for mu in rates])
        panel.tick_params(axis="x", which="minor", labelbottom=False)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.suptitle("solid: temporal; dotted: event-driven", fontsize=8)
    ours = " ".join(
        f"`{method}` gains {np.min(ratios):.1f} to {np.max(ratios):,.0f} times." for method, ratios in found.items()
    )
    paper = "Typically 10 to 100 times as fast as rejection sampling, and most on large, sparse networks."
    return Finding("Speed on generated contacts", figure, paper, ours, "30 and 3 runs, each from 5 cases")


def figure_5() -> Finding:
    figure, panel = panels(1)
    spaces = {path.name: rxdsl.read_contacts(path, loop=True, offset="random") for path in RECORDINGS} or {
        "generated": None
    }
    sir = model("sir_temporal")
    steps = [1e-5, 3e-5, 1e-4, 3e-4]
    words = []
    for (name, contacts), colour in zip(spaces.items(), COLOURS, strict=False):
        step = 1 if contacts is None else 20
        gains = {}
        how = [{"params": {"mu": mu / step, "beta": 300 * mu / step}, "initial": {"I": 5}} for mu in steps]
        how = [one | {"until": math.inf, "runs": 40, "contacts": contacts} for one in how]
        slow = np.array([timed(sir.run, method="fixed-step", **one)[0] for one in how])
        for prune, style in (False, "o--"), (True, "o-"):
            gains[prune] = slow / [timed(sir.run, method="temporal", options={"prune": prune}, **one)[0] for one in how]
            panel.loglog(steps, gains[prune], style, color=colour, markersize=3, label=name * prune)
        pruning = gains[True] / gains[False]
        words += [f"{name}: {gains[True].min():.0f} to {gains[True].max():.0f} times;"]
        words += [f"pruning gains {pruning[0]:.1f} times at the lowest mu and {pruning[-1]:.1f} at the highest."]
    panel.set(xlabel="mu × step", ylabel="times as fast as fixed steps", title="solid: with pruning; dashed: without")
    panel.yaxis.set_minor_formatter("")
    panel.set_yticks([1, 3, 10, 30], ["1", "3", "10", "30"])
    figure.legend(loc="outside center right")
    paper = "10 to 100 times as fast on recordings. Pruning pays where recovery is slow beside the recording."
    return Finding(
        "Speed on recorded contacts", figure, paper, " ".join(words), "40 runs, each from 5 cases, with beta = 300 mu"
    )


def figures_7_and_8() -> Finding:
    figure, axes = panels(3)
    weibull = model("sir_temporal_weibull")
    epsilons = [0.01, 0.1, 1, math.inf]
    errors = []
    costs = []
    exact = weibull.run(60_000, 200, runs=100_000, seed=1, summary=True)["I"].sel(statistic="mean")
    for epsilon in epsilons:
        seconds, result = timed(
            weibull.run, until=60_000, every=200, runs=4000, method="temporal", options={"epsilon": epsilon}
        )
        axes[0].plot(exact.time / 1000, result["I"].mean("run"), label=f"ε = {epsilon:g}")
        peak = result["I"].sel(time=result["I"].mean("run").idxmax())
        errors.append(peak - exact.max().item())  # of 100 nodes
        costs.append(seconds / 4)
    axes[0].plot(exact.time / 1000, exact, "k--", linewidth=0.8, label="exact")
    axes[0].set(xlabel="thousands of steps", ylabel="mean infectious")
    figure.legend(loc="outside left center")
    names = [f"{epsilon:g}" for epsilon in epsilons]
    axes[1].errorbar(
        names, [error.mean() for error in errors], [error.std() / 4000**0.5 for error in errors], fmt="o", capsize=2
    )
    axes[1].axhline(0, color="black", linewidth=0.6)
    axes[1].set(xlabel="ε", ylabel="error of the peak, % of nodes")
    axes[2].plot(names, costs, "o")
    axes[2].set(xlabel="ε", ylabel="ms a run", ylim=(0, 1.2 * max(costs)))
    paper = "Without refreshes the peak is too high. ε = 0.1 is within a few percent, and nearly as fast."
    ours = "The error of the peak, in % of the nodes: " + ", ".join(
        f"{with_error(e)} at ε = {n}" for e, n in zip(errors, names, strict=True)
    )
    ours += f". ε = 0.1 takes {costs[1] / costs[-1]:.2f} times as long as ε = inf."
    return Finding("The control of accuracy", figure, paper, ours, "4,000 runs each, against 10^5 exact ones")


FIGURES = {"3": figure_3, "4": figure_4, "5": figure_5, "7 and 8": figures_7_and_8}
