"""The registry of laws: for each name, the ways to write it."""

from rxdsl.laws import simple
from rxdsl.laws.law import Law

_ALL = [kind for kind in vars(simple).values() if isinstance(kind, type) and issubclass(kind, Law) and kind is not Law]
LAWS = {kind.NAME: [form for form in _ALL if form.NAME == kind.NAME] for kind in _ALL}
