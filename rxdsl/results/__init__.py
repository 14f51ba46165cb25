"""The records of results, states and fits, and their files."""
