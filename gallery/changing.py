"""Networks that change, five shipped examples, each beside its theory where there is one"""

import numpy as np
from common import COLOURS, Finding, model, panels, with_error
from scipy.integrate import solve_ivp


def pair_approximation(p: float, w: float, ill: float, r: float = 0.002, links: float = 10) -> float:
    """The prevalence at which the equations of Gross, D'Lima and Blasius settle. Links are counted per node."""

    def change(_: float, y: np.ndarray) -> list[float]:
        i, ii, ss = y
        si = links - ii - ss
        return [p * si - r * i, p * si * (si / (1 - i) + 1) - 2 * r * ii, (r + w) * si - 2 * p * si * ss / (1 - i)]

    start = [ill, links * ill**2, links * (1 - ill) ** 2]
    return float(solve_ivp(change, (0, 50_000), start, "LSODA", rtol=1e-8, atol=1e-12).y[0, -1])


def rewiring() -> Finding:
    figure, axes = panels(3, sharey=True)
    sis = model("sis_rewiring")
    words = []
    for panel, (w, most) in zip(axes, [(0, 0.001), (0.04, 0.004), (0.2, 0.016)], strict=True):
        rates = np.linspace(0, most, 17)[1:]
        fine = np.linspace(0, most, 81)[1:]
        onsets = []
        for ill, name, colour in (0.25, "from 5 cases", COLOURS[0]), (95, "from 95%", COLOURS[1]):
            result = sis.run(3000, runs=3, seed=1, sweep={"p": rates}, params={"w": w, "ill": ill})
            levels = result.final["prevalence"].median("run").values
            theory = np.array([pair_approximation(p, w, 0.95 if ill > 1 else 1e-5) for p in fine])
            panel.plot(1000 * rates, levels, "o", markersize=3, color=colour, label=name)
            panel.plot(1000 * fine, theory, color=colour, linewidth=0.8)
            onsets.append(f"{1000 * rates[levels > 0.05][0]:.2g} ({1000 * fine[theory > 0.05][0]:.2g})")
        panel.set(title=f"w = {w}", xlabel="1000 p", ylabel="prevalence" * (w == 0))
        words.append(f"w = {w}: {onsets[0]} and {onsets[1]}")
    axes[0].legend()
    paper = "Gross, D'Lima and Blasius (2006): rewiring raises the threshold, and brings bistability."
    ours = "The least 1000 p for invasion and for persistence, with the pair approximation in brackets. "
    ours += f"{'; '.join(words)}."
    return Finding("SIS with rewiring", figure, paper, ours, "2,000 nodes and 3 runs; the paper has 10^5 nodes")


def fragmentation() -> Finding:
    figure, axes = panels(2)
    alphas = np.round(np.arange(0.2, 0.81, 0.05), 2)
    result = model("voter_coevolving").run(np.inf, runs=20, seed=1, sweep={"alpha": alphas})
    minority = result.final["minority"].mean("run")
    axes[0].plot(alphas, minority, "o-", markersize=3)
    axes[1].semilogy(alphas, result.event_count.mean("run"), "o-", markersize=3)
    for panel, name in zip(axes, ("the minority at the end", "firings until then"), strict=True):
        panel.axvline(0.43, color="black", linestyle="--", linewidth=0.6)
        panel.set(xlabel="α", ylabel=name)
    paper = "Durrett and others (2012): above α = 0.43 the network splits quickly into two equal camps."
    levels = ", ".join(f"{minority.sel(alpha=alpha):.2f} at α = {alpha}" for alpha in (0.3, 0.4, 0.5, 0.6))
    return Finding("The coevolving voter", figure, paper, f"The minority ends at {levels}.", "500 nodes and 20 runs")


def attachment() -> Finding:
    figure, axes = panels(1)
    result = model("preferential_attachment").run(np.inf, runs=1, seed=1, params={"size": 100_000}, per_node=True)
    degrees = np.array([degree for _, degree in result.network().degree])
    k = np.unique(degrees)
    tail = np.array([(degrees >= least).mean() for least in k])
    law = 6 / (k * (k + 1))
    axes.loglog(k, tail, "o", markersize=2, label="rxdsl")
    axes.loglog(k, law, color="black", linewidth=0.6, label="6 / (k (k + 1))")
    axes.set(xlabel="degree k", ylabel="share with at least k")
    axes.legend()
    paper = "Barabási and Albert (1999): the degrees follow k^-3. With two links, 6 / (k (k + 1)) have at least k."
    ours = f"The largest difference is {abs(tail - law).max():.4f}."
    return Finding("Preferential attachment", figure, paper, ours, "One network of 10^5 nodes")


def couples() -> Finding:
    figure, axes = panels(2)
    example = model("partnerships")
    rho, mu, mean, sd = (example.params[name] for name in ("rho", "mu", "duration", "spread"))
    lasts = (1 - (1 + 2 * mu * sd**2 / mean) ** -((mean / sd) ** 2)) / (2 * mu)
    theory = 2 * rho * lasts / (1 + 2 * rho * lasts)
    result = example.run(runs=20, seed=1)
    axes[0].plot(result["I"]["time"], result["in_couples"].mean("run"))
    axes[0].axhline(theory, color="black", linestyle="--", linewidth=0.6)
    axes[0].set(xlabel="years", ylabel="share in couples", xlim=(0, 8))
    axes[1].plot(result["I"]["time"], result["I"].T, color=COLOURS[1], linewidth=0.4)
    axes[1].set(xlabel="years", ylabel="infected")
    paper = f"Renewal theory: if a couple lasts D, deaths included, 2ρD / (1 + 2ρD) = {theory:.3f} live in couples."
    ours = f"{result['in_couples'].sel(time=slice(10, None)).mean().item():.3f} do."
    return Finding("Partnerships", figure, paper, ours, "20 runs of about 1,000 people")


def tracing() -> Finding:
    figure, axes = panels(1)
    traced = np.linspace(0, 1, 6)
    sweep = {"testing": [0.05, 0.1, 0.2], "traced": traced}
    cases = model("household_tracing").run(np.inf, runs=200, seed=1, sweep=sweep).final["cases"] / 7
    for testing in sweep["testing"]:
        axes.plot(traced, cases.sel(testing=testing).mean("run"), "o-", markersize=3, label=f"testing = {testing}")
    axes.set(xlabel="chance that a contact is traced", ylabel="infected, in %", ylim=(0, 100))
    axes.legend()
    none, every = (with_error(cases.sel(testing=0.1, traced=share)) for share in (0, 1))
    ours = f"With testing at 0.1, {none}% are infected without tracing, and {every}% if every contact is traced."
    return Finding("Test, trace and isolate", figure, "There is no closed form.", ours, "200 runs of 700 people")


FIGURES = {"1": rewiring, "2": fragmentation, "3": attachment, "4": couples, "5": tracing}
