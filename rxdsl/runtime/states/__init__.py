"""Keeping states, and going on from them."""
