"""Individuals whose edges come and go."""
