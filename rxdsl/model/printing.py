"""Expressions and rules as `.rxn` text."""

from collections.abc import Iterable
from typing import Any

from rxdsl import limits
from rxdsl.errors import ModelError
from rxdsl.model.expressions import ANY, COMPARISONS, DRAWS, Expr, fold
from rxdsl.model.records.events import (
    Action,
    Assignment,
    Conversion,
    TimedEvent,
    TriggeredEvent,
    condition_in,
    labels_in,
)
from rxdsl.model.records.initials import Label
from rxdsl.model.records.rules import Rule, Side

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)
_INFIX = {"or": OR, "and": AND, "*": PRODUCT, "/": PRODUCT}
Text = tuple[str, int]  # and how tightly it binds


def bracketed(text: Text, least: int) -> str:
    return text[0] if text[1] >= least else f"({text[0]})"


def check_length(parts: Iterable[tuple[str, Any]]) -> None:
    """A formula that uses its parts twice at each level is small in memory, and astronomical as text."""
    if sum(len(text) for text, _ in parts) > limits.FORMULA_CHARACTERS:
        raise ModelError.of(f"a formula would have over {limits.FORMULA_CHARACTERS:,} characters when written out")


def _combine(expr: Expr, args: list[Text]) -> Text:
    """The text of one operation, and how tightly it binds."""
    check_length(args)
    op = expr.op
    if op == "number":
        return repr(expr.value).removesuffix(".0"), ATOM if expr.value >= 0 else SIGN
    if op in ("parameter", "given", "species", "let", "measurement"):
        return expr.value, ATOM
    if op in ("series", "law"):
        return expr.value.name if op == "series" else f"{expr.value.form.NAME}(...)", ATOM
    if op == "local":
        return str(expr.value), ATOM
    if op == "incidence":
        window = "".join(f", over={text}" for text, _ in args[1:])
        return args[0][0].replace("firings", "incidence", 1).replace(")", f"{window})", 1), ATOM
    if op == "time":
        return "t", ATOM
    if op == "+":
        terms = [bracketed(args[0], PRODUCT)]
        for term, text in zip(expr.args[1:], args[1:], strict=True):
            is_product = term.op == "neg" and term.args[0].op in ("*", "/")  # which needs no brackets after a minus
            if term.op == "neg":
                terms.append(f"- {text[0][2:-1] if is_product else text[0][1:]}")
            else:
                terms.append(f"+ {bracketed(text, PRODUCT)}")
        return " ".join(terms), SUM
    if op == "neg":
        return "-" + bracketed(args[0], SIGN), SIGN
    if op == "not":
        return "not " + bracketed(args[0], NOT), NOT
    if op == "^":
        return f"{bracketed(args[0], ATOM)}^{bracketed(args[1], SIGN)}", POWER
    if op in COMPARISONS:
        return f"{bracketed(args[0], SUM)} {op} {bracketed(args[1], SUM)}", COMPARISON
    if op in _INFIX:
        return f"{bracketed(args[0], _INFIX[op])} {op} {bracketed(args[1], _INFIX[op] + 1)}", _INFIX[op]
    names = [f"{name}=" for name in DRAWS[op]] if op in DRAWS else [""] * len(args)
    return f"{op}({', '.join(name + text for name, (text, _) in zip(names, args, strict=True))})", ATOM


def show(expr: Expr) -> str:
    return fold(expr, _combine)[0]


def _terms(side: Side) -> list[str]:
    return [name if count == 1 else f"{count} {name}" for name, count in side]


def show_reaction(rule: Rule) -> str:
    """A rule without its label and timing."""
    if rule.has_any:
        return show_members(rule, with_names=False)
    return f"{' + '.join(_terms(rule.reactants)) or 0} -> {show_products(rule)}"


def show_products(rule: Rule) -> str:
    products = _terms(rule.products) + [f"({show(burst.size)}) {burst.species}" for burst in rule.bursts]
    return " + ".join(products) or "0"


def show_members(rule: Rule, with_names: bool) -> str:
    def term(name: str, state: str) -> str:
        return state.replace(ANY, "any") + f"[{name}]" * with_names

    before = " + ".join(term(name, state) for name, state, _ in rule.members if state)
    after = " + ".join(term(name, state) for name, _, state in rule.members if state)
    return f"{before or 0} -> {after or 0}"


def show_event(event: TimedEvent | TriggeredEvent) -> str:
    actions = ", ".join(map(_show_action, event.actions))
    where = " in each patch" if event.in_each_patch else ""
    if isinstance(event, TriggeredEvent):
        return f"when {show(event.condition.expr)}{where}: {actions}"
    period = f" every {show(event.every.expr)}" if event.every else ""
    return f"at {show(event.time.expr)}{period}{where}: {actions}"


def _show_label(label: Label) -> str:
    return f'"{label.value}"' if isinstance(label.value, str) else show(label.value)


def _show_action(action: Action) -> str:
    if isinstance(action, Assignment):
        return f"{show(action.target)} = {show(action.value.expr)}"
    condition = condition_in(action)
    where = f" where {show(condition.expr)}" if condition else ""
    if isinstance(action, Conversion):
        return f"nodes({where.lstrip() or ', '.join(map(_show_label, labels_in(action)))}) -> {action.target}"
    unit = "%" if action.amount.percent else ""
    origin, destination = (f" at {_show_label(one)}" if one else "" for one in (action.origin, action.destination))
    return f"{show(action.amount.expr)}{unit} of {action.source}{origin}{where} -> {action.target or 0}{destination}"
