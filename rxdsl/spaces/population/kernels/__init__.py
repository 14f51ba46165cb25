"""A well-mixed population with constant rates."""
