"""Redraws the results of the papers, and rewrites the tables and pictures of docs/gallery.md.

    python gallery/reproduce.py [RECORDING ...]

The recordings are SocioPatterns contact lists, for one figure. Without any, it uses generated contacts.
"""

import sys
import warnings
from pathlib import Path

import book
import masuda_rocha
import matplotlib
import vestergaard_genois
from common import ROOT

PAGE = ROOT / "docs" / "gallery.md"
MARK = "<!-- gallery/reproduce.py writes all that follows. -->"


def main() -> None:
    matplotlib.use("agg")
    warnings.simplefilter("ignore", UserWarning)  # the notices of coarse steps, capped runs and layouts
    vestergaard_genois.RECORDINGS += map(Path, sys.argv[1:])
    lines = [PAGE.read_text(encoding="utf-8").partition(MARK)[0] + MARK]
    for paper in book, masuda_rocha, vestergaard_genois:
        authors, _, citation = (paper.__doc__ or "").partition(", ")
        table = ["| Figure | The paper | rxdsl | Effort |", "| --- | --- | --- | --- |"]
        pictures = []
        for number, reproduce in paper.FIGURES.items():
            found = reproduce()
            image = f"images/{paper.__name__}_{number.replace(' ', '_')}.png"
            found.figure.savefig(PAGE.parent / image, dpi=90)
            table.append(f"| {number} | {found.paper} | {found.ours} | {found.effort} |")
            pictures += ["", f"### Figure {number}: {found.title}", "", f"![{found.title}]({image})"]
            print(f"{authors}, figure {number}\n  paper: {found.paper}\n  rxdsl: {found.ours}", flush=True)
        lines += ["", f"## {authors}", "", f"{citation}.", "", *table, *pictures]
    PAGE.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
