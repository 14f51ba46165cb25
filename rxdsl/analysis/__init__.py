"""What follows from a definition without running it."""
