"""A model in a notebook: its rules and its equations in MathML, which needs no script."""

import html
import re
from typing import Any

import sympy
from sympy.printing.mathml import mathml

from rxdsl.analysis.display import AsWritten
from rxdsl.analysis.equations import rules_with_actions, rules_with_waits
from rxdsl.model.definition import Definition
from rxdsl.model.printing import show, show_reaction
from rxdsl.model.records.rules import MassAction, Propensity, Rule
from rxdsl.views.html import MOST_ROWS, page, table


def _math(expr: Any) -> str:
    """sympy's printer leaves entities in its output, so only harmless characters may reach it."""
    tame = {
        one: sympy.Symbol(re.sub(r"[<>&\"]", lambda found: "＜＞＆＂"['<>&"'.index(found[0])], one.name))
        for one in expr.free_symbols
    }
    markup = mathml(expr.xreplace(tame), printer="presentation", mul_symbol="dot").replace("<mo>-</mo>", "<mo>−</mo>")
    return f'<math displaystyle="true">{markup}</math>'


def _timing(definition: Definition, algebra: AsWritten, rule: Rule) -> str:
    if rule.delay or not isinstance(rule.timing, MassAction | Propensity):
        end = (rule.delay or rule.timing).span.end
        return f"<code>{html.escape(definition.source.text[rule.timing.span.start : end])}</code>"
    return _math(
        algebra.convert(rule.timing.expr)
        if definition.graph and not definition.graph.kind.holds_populations
        else algebra.propensity(rule)
    )


def model_page(definition: Definition, title: str) -> str:
    algebra = AsWritten(definition)
    rules = definition.rules[:MOST_ROWS]
    rows = [
        [
            html.escape(rule.label),
            html.escape(show_reaction(rule).replace("->", "→")),
            _timing(definition, algebra, rule),
        ]
        for rule in rules
    ]
    parts = [f"<p><b>{html.escape(title)}</b></p>", table(["rule", "", "rate or wait"], rows, "left")]
    if len(definition.rules) > MOST_ROWS:
        return page(*parts, f"<p>and {len(definition.rules) - MOST_ROWS:,} more rules</p>")
    equations = []
    if not (rules_with_waits(definition) or rules_with_actions(definition) or definition.graph):
        for name, change in list(algebra.mean_field().items())[:MOST_ROWS]:
            top, bottom = (
                f'<mrow><mi mathvariant="normal">d</mi><mspace width=".15em"/><mi>{html.escape(x)}</mi></mrow>'
                for x in (name, "t")
            )
            slope = f"<mfrac>{top}{bottom}</mfrac>"
            equations.append([f'<math displaystyle="true">{slope}<mo>=</mo></math> {_math(change)}'])
    equations += [
        [f"{_math(sympy.Symbol(name))} = {_math(value)}"] for name, value in list(algebra.lets.items())[:MOST_ROWS]
    ]
    if equations:
        parts.append(table(["mean-field equations" if not definition.graph else "where"], equations, "left"))
    values = ", ".join(
        f"{name} = {show(value.expr)}" for name, value in list(definition.parameters.items())[:MOST_ROWS]
    )
    return page(*parts, f"<p><small>{html.escape(values)}</small></p>")
