"""The registry of methods. Each has a file of its own."""

from rxdsl.methods import (
    composition_rejection,
    direct,
    event_driven,
    first_reaction,
    grouped,
    laplace,
    next_reaction,
    nmga,
    phantom,
    rssa,
    tree,
)

_MODULES = (direct, first_reaction, next_reaction, tree, grouped, composition_rejection, rssa, phantom, event_driven)
METHODS = {method.name: method for method in (*(module.METHOD for module in (*_MODULES, laplace, nmga)), nmga.EXACT)}
