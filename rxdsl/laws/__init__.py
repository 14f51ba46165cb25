"""The registry of laws: for each name, the ways to write it that the files of this package define."""

from rxdsl.laws.law import Law
from rxdsl.resources import members

_CLASSES = dict.fromkeys(member for member in members(__name__) if isinstance(member, type))
_FORMS: list[type[Law]] = [member for member in _CLASSES if issubclass(member, Law) and hasattr(member, "NAME")]
LAWS = {form.NAME: [other for other in _FORMS if other.NAME == form.NAME] for form in _FORMS}
