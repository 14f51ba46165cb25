"""Graphs as data: their arrays, labels and columns, and the generators."""
