"""From data to a likelihood, and to a posterior."""
