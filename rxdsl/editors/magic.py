"""The cell magic `%%rxn`."""

import keyword
from typing import Any

from rxdsl.api import Model, parse
from rxdsl.errors import Error


def register(shell: Any) -> None:
    def rxn(line: str, cell: str) -> Model:
        """Parse the cell as a model, and call it `model`, or the name after `%%rxn`."""
        from IPython.core.error import UsageError

        name = line.strip() or "model"
        if not name.isidentifier() or keyword.iskeyword(name):
            raise UsageError(f"`%%rxn` takes the name of a variable, as in `%%rxn sir`, not `{name}`")
        if isinstance(shell.user_ns.get(name), Model):  # after an error, later cells must not run the old one
            del shell.user_ns[name]
        try:
            model = parse("\n" + cell)  # so that errors count the lines as the cell does
        except Error as error:
            raise UsageError(str(error)) from None
        shell.user_ns[name] = model
        return model

    shell.register_magic_function(rxn, "cell")
