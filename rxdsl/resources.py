"""Files that ship with rxdsl: inside the package in a wheel, beside it in a clone."""

from pathlib import Path


def shipped(folder: str) -> Path:
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder
