"""The registry of methods. Each has a file of its own."""

from rxdsl.methods import (
    composition_rejection,
    direct,
    event_driven,
    first_reaction,
    fixed_step,
    grouped,
    laplace,
    next_reaction,
    nmga,
    ode,
    phantom,
    rssa,
    tau_leap,
    temporal,
    tree,
)

_ALL = (
    *(module.METHOD for module in (direct, first_reaction, next_reaction, tree, grouped, composition_rejection, rssa)),
    *(phantom.METHOD, event_driven.METHOD, laplace.METHOD, nmga.METHOD, nmga.EXACT, temporal.METHOD),
    *(tau_leap.METHOD, fixed_step.METHOD, ode.METHOD),
)
METHODS = {method.name: method for method in _ALL}
