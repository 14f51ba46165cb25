"""One well-mixed population."""
