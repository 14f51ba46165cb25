"""Draws from the laws after `~`, their densities, and the particle filter."""
