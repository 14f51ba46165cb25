"""A path may lead into a file: `study.zip/edges.csv` is a member of an archive, and `study.xlsx/Nodes` a sheet."""

import os
from pathlib import Path


def containing_file(path: Path) -> Path | None:
    """The path itself if it exists, or else the file that it leads into."""
    if os.path.exists(path):
        return path
    return next((parent for parent in path.parents if os.path.isfile(parent)), None)
