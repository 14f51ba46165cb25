"""The approximate methods that advance in steps of time."""
