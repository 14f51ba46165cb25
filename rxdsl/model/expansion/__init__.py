"""Writes the families of a syntax tree out, so that the rest of `model` sees only plain names.

A statement is expanded for all its members at once: each bound name is a column with a row for each member.
"""
