"""Individuals on the nodes of a graph."""
