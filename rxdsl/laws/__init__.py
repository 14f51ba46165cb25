"""The registry of laws: for each name, the ways to write it."""

from rxdsl.laws import bounded, compound, custom, exponential, gamma, lognormal, power_laws, weibull
from rxdsl.laws.law import Law

_MODULES = (exponential, bounded, gamma, weibull, lognormal, power_laws, compound, custom)
_MEMBERS = [member for module in _MODULES for member in vars(module).values() if isinstance(member, type)]
_FORMS: list[type[Law]] = [member for member in _MEMBERS if issubclass(member, Law) and hasattr(member, "NAME")]
LAWS = {form.NAME: [other for other in _FORMS if other.NAME == form.NAME] for form in _FORMS}
