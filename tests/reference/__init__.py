"""A slow and plain simulator that follows docs/, a generator of models, and the comparison of methods with it.

The simulator reads a parsed `Definition`, and shares nothing else with rxdsl.
"""
