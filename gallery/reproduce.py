"""Redraws the results of the papers, and rewrites the tables and pictures of docs/gallery.md.

    python gallery/reproduce.py [--only PART] [RECORDING ...]

The recordings are SocioPatterns contact lists, for one figure. Without any, it uses generated contacts.
"""

import argparse
import warnings
from pathlib import Path
from types import ModuleType

import book
import changing
import masuda_rocha
import matplotlib
import vestergaard_genois
from common import ROOT

PAGE = ROOT / "docs" / "gallery.md"
MARK = "<!-- gallery/reproduce.py writes all that follows. -->"


PARTS = {part.__name__: part for part in (book, masuda_rocha, vestergaard_genois, changing)}


def section(part: ModuleType) -> str:
    """Draws its figures, and returns its text."""
    authors, _, citation = (part.__doc__ or "").partition(", ")
    table = ["| Figure | The paper | rxdsl | Effort |", "| --- | --- | --- | --- |"]
    pictures = []
    for number, reproduce in part.FIGURES.items():
        found = reproduce()
        image = f"images/{part.__name__}_{number.replace(' ', '_')}.png"
        found.figure.savefig(PAGE.parent / image, dpi=90)
        table.append(f"| {number} | {found.paper} | {found.ours} | {found.effort} |")
        pictures += ["", f"### Figure {number}: {found.title}", "", f"![{found.title}]({image})"]
        print(f"{authors}, figure {number}\n  paper: {found.paper}\n  rxdsl: {found.ours}", flush=True)
    return "\n".join([authors, "", f"{citation[0].upper()}{citation[1:]}.", "", *table, *pictures])


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("recordings", nargs="*", type=Path)
    parser.add_argument("--only", choices=PARTS, help="keep the other parts as they are")
    arguments = parser.parse_args()
    matplotlib.use("agg")
    warnings.simplefilter("ignore", UserWarning)  # the notices of coarse steps, capped runs and layouts
    vestergaard_genois.RECORDINGS += arguments.recordings
    head, _, written = PAGE.read_text(encoding="utf-8").partition(MARK)
    sections = dict(zip(PARTS, written.rstrip().split("\n\n## ")[1:], strict=False))
    for name in [arguments.only] if arguments.only else PARTS:
        sections[name] = section(PARTS[name])
    PAGE.write_text("\n\n## ".join([head + MARK, *sections.values()]) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
