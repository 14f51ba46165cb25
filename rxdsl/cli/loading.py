"""Loads the model that a command names, and shows its warnings."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from rxdsl.cli import messages
from rxdsl.errors import ModelError, ModelWarning
from rxdsl.garbage import keep_for_ever, without_collection
from rxdsl.resources import shipped

if TYPE_CHECKING:
    from rxdsl.api import Model


def load_model(path: Path, encoding: str | None = None, size: float | None = None) -> "Model":
    from rxdsl.api import load

    name = path.name.removesuffix(".rxn")
    if not os.path.exists(path) and name in {example.stem for example in shipped("models").glob("*.rxn")}:
        hint = f"to get the example of that name, run `rxdsl examples {name} > {name}.rxn`"
        raise ModelError.of(f"cannot read {path}: no such file or directory", hint)
    with warnings.catch_warnings(), without_collection():
        warnings.simplefilter("ignore", ModelWarning)
        model = load(path, size, encoding=encoding)
        keep_for_ever(model)
    messages.show(model._definition.warnings)
    return model
