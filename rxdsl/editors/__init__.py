"""`.rxn` text in notebooks and editors."""
