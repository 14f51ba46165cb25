"""Samplers that also keep clocks, and rates that vary in time."""
