"""A syntax tree to a checked, frozen definition of a model."""
