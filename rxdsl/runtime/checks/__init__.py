"""Faults, and the warnings about a run."""
