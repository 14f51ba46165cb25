"""Individuals on the nodes of a graph that each run owns."""
