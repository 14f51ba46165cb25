"""Turns a definition into the tables that kernels read. Each space has a folder."""
