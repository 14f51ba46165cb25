"""Finds the column of the edges that moves follow."""

import re
import warnings

import numpy as np

from rxdsl.diagnostics import listed
from rxdsl.errors import DataError, DataNotice
from rxdsl.formats.columns.titles import flow_titles, is_identifier, is_index
from rxdsl.graphs.columns import Column, as_number
from rxdsl.graphs.network import Network


def _holds_numbers(column: Column) -> bool:
    """Mostly, so that a flow with a flaw is reported and not passed over."""
    if column.texts is None:
        return not np.isnan(column.values).all()
    return any(as_number(text.replace(",", "")) is not None for text in column.texts)


def flow_column(network: Network) -> str | None:
    """`weight`, or else the one column that is named like a flow. A notice tells of any other choice."""
    if not network.is_weighted:
        return None
    if "weight" in network.edge_columns:
        return "weight"
    numeric = [title for title, column in network.edge_columns.items() if _holds_numbers(column)]
    flows = flow_titles(numeric)
    if len(flows) > 1:
        hint = f'choose with `weight="{flows[0]}"`, or pass `weight="none"` for equal chances'
        raise DataError.of(f"in {network.name}, {listed(flows)} could each be the flow that moves follow", hint)
    unused = [title for title in numeric if not (is_identifier(title) or is_index(title))]
    likely = [title for title in unused if not re.search("(?i)date|time|year", title)] or unused
    if flows:
        words = f"moves follow `{flows[0]}` as their weight; `weight` names another column, or none"
    elif unused:
        words = f"moves choose all neighbours alike, and do not use {listed(unused, 'or')}"
        words += f'; pass `weight="{likely[0]}"` if they should, or else `weight="none"`'
    else:
        return None
    warnings.warn(f"{network.name}: {words}", DataNotice, stacklevel=1)
    return flows[0] if flows else None
