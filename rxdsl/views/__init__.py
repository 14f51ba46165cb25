"""Pictures of results and models, and their display in a notebook."""
