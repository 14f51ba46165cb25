"""Functions, random numbers and bounds, which know nothing of a simulation."""
