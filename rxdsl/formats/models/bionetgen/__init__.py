"""The reaction networks that BioNetGen generates (`.net` files)."""
