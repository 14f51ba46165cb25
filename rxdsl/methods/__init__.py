"""The registry of methods: every `Method` that a file of this package defines."""

from rxdsl.methods.method import Method
from rxdsl.resources import members

# The order in which they are listed to users. Any other comes last.
_ORDER = [
    *("direct", "first-reaction", "next-reaction", "tree", "grouped", "composition-rejection", "rssa", "phantom"),
    *("event-driven", "laplace", "nmga", "nmga-exact", "temporal", "tau-leap", "fixed-step", "ode"),
]
_FOUND = {member.name: member for member in members(__name__) if isinstance(member, Method)}
METHODS = {name: _FOUND[name] for name in [*_ORDER, *_FOUND]}
