"""The registry of methods. Each has a file of its own."""

from rxdsl.methods import composition_rejection, direct, first_reaction, grouped, next_reaction, phantom, rssa, tree

_MODULES = (direct, first_reaction, next_reaction, tree, grouped, composition_rejection, rssa, phantom)
METHODS = {module.METHOD.name: module.METHOD for module in _MODULES}
