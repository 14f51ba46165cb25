"""Graphs, from files and from objects."""
