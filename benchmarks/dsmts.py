"""Runs the Discrete Stochastic Model Test Suite under every exact method. Give the folder that holds its cases.

The suite compares the mean and the variance at 50 times with their exact values, by statistics Z and Y that
are about standard normal. A correct simulator leaves its ranges, |Z| < 3 and |Y| < 5, at a few points.
"""

import sys
from pathlib import Path

import numpy as np
import pandas

import rxdsl
from rxdsl.planning import METHODS

RUNS = 10_000
# The limits for all points of all models at once.
MOST_Z = 4.5
MOST_Y = 6.0


def statistics(model: rxdsl.Model, exact: pandas.DataFrame, method: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Y is scaled by the spread of the squares, since some of the models are far from normal."""
    result = model.run(times=exact.iloc[:, 0].to_numpy(float), runs=RUNS, seed=seed, method=method)
    zs = []
    ys = []
    for name in (column.removesuffix("-mean") for column in exact if column.endswith("-mean")):
        gaps = result[name].values - exact[f"{name}-mean"].to_numpy()
        sd = exact[f"{name}-sd"].to_numpy()
        assert np.allclose(gaps[:, sd == 0], 0, atol=1e-6), f"{name} differs where it is certain"
        gaps = gaps[:, sd > 0]
        sd = sd[sd > 0]
        zs.append(RUNS**0.5 * gaps.mean(axis=0) / sd)
        ys.append(RUNS**0.5 * ((gaps**2).mean(axis=0) - sd**2) / np.maximum((gaps**2).std(axis=0), sd**2))
    return abs(np.concatenate(zs)), abs(np.concatenate(ys))


def main(folder: str, *methods: str) -> int:
    paths = sorted(Path(folder).rglob("*-sbml-l3v2.xml"))
    failed = 0
    cases = [(rxdsl.load(path), pandas.read_csv(path.with_name(f"{path.name[:5]}-results.csv"))) for path in paths]
    print("| Method | Models passed | Points with Z outside 3 | Largest Z | Largest Y |\n" + "| --- " * 5 + "|")
    for method in methods or [name for name in cases[0][0].methods() if METHODS[name].exact]:
        found = (
            statistics(model, exact.rename(columns=str.strip), method, i) for i, (model, exact) in enumerate(cases)
        )
        zs, ys = zip(*found, strict=True)
        passed = sum(z.max() < MOST_Z and y.max() < MOST_Y for z, y in zip(zs, ys, strict=True))
        z = np.concatenate(zs)
        y = np.concatenate(ys)
        failed = failed + len(cases) - passed
        cells = (
            f"`{method}`",
            f"{passed} of {len(cases)}",
            f"{(z >= 3).sum()} of {len(z):,}",
            f"{z.max():.1f}",
            f"{y.max():.1f}",
        )
        print(f"| {' | '.join(cells)} |", flush=True)
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
