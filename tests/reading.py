"""What the tests of the readers share."""

import ast
import re


def edges(network, column=None):
    """By their labels, and with the values of a column if one is named."""
    pairs = network.labels[network.ends].tolist()
    pairs = [tuple(pair) if network.directed else tuple(sorted(pair, key=str)) for pair in pairs]
    return dict(zip(pairs, network.edge_columns[column].values.tolist(), strict=True)) if column else set(pairs)


def hinted(error, number=0):
    """One of the arguments that the hint of an error offers, as Python takes it."""
    name, value = re.findall(r"`(\w+)=([^`]*)`", error.diagnostics[0].hint)[number]
    return {name: ast.literal_eval(value.capitalize() if value in ("true", "false") else value)}
