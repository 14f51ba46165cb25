"""What the reproductions share."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import pyplot

import rxdsl

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "gallery" / "models"
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
pyplot.rcParams |= {"font.size": 9, "axes.titlesize": 9, "legend.frameon": False, "legend.fontsize": 8}
pyplot.rcParams |= {"axes.spines.top": False, "axes.spines.right": False}
pyplot.rcParams["axes.prop_cycle"] = pyplot.cycler(color=COLOURS)


class Finding(NamedTuple):
    title: str
    figure: Any
    paper: str  # what the paper states
    ours: str
    effort: str


def model(name: str) -> rxdsl.Model:
    """One of this folder, or else a shipped example."""
    path = MODELS / f"{name}.rxn"
    return rxdsl.load(path if path.exists() else ROOT / "models" / f"{name}.rxn")


def panels(count: int, **sharing: Any) -> tuple[Any, Any]:
    return pyplot.subplots(1, count, figsize=(2.9 * max(count, 2), 2.5), layout="constrained", **sharing)


def timed(run: Callable[..., Any], **arguments: Any) -> tuple[float, Any]:
    """CPU seconds on one thread, once the kernel is compiled and the graph is made, and the result."""
    run(**arguments | {"until": 0, "runs": 1})
    began = time.process_time()
    result = run(seed=1, threads=1, **arguments)
    return time.process_time() - began, result


def with_error(values: Any, digits: int = 1) -> str:
    return f"{float(values.mean()):.{digits}f} ± {float(values.std()) / values.size**0.5:.{digits}f}"
