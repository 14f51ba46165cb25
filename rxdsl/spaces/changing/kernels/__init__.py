"""Networks that rules change. Each run owns its graph."""
