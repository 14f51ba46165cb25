"""Individuals on the nodes of a fixed graph."""
