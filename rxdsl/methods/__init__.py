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
    temporal,
    tree,
)

_ALL = (
    *(module.METHOD for module in (direct, first_reaction, next_reaction, tree, grouped, composition_rejection, rssa)),
    *(phantom.METHOD, event_driven.METHOD, laplace.METHOD, nmga.METHOD, nmga.EXACT, temporal.METHOD),
)
METHODS = {method.name: method for method in _ALL}
