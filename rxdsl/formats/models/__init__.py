"""Models in each format."""
