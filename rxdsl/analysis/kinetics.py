"""Finds the structure in a rate law that was written as one formula: mass action, and two directions."""

import collections
import functools
import itertools
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import NamedTuple

from rxdsl.model.expressions import ONE, ZERO, Expr, Reads, apply, number, species, walk

MOST_TERMS = 64
HIGHEST_POWER = 20
MOST_PARTS = 2000
Powers = frozenset[tuple[Expr, int]]


class Product(NamedTuple):
    """A number times powers of factors, which keep the order they came in."""

    coefficient: Fraction
    factors: Mapping[Expr, int]

    def times(self, other: "Product", power: int = 1) -> "Product":
        factors = dict(self.factors)
        for factor, exponent in other.factors.items():
            factors[factor] = factors.get(factor, 0) + power * exponent
        return Product(self.coefficient * other.coefficient**power, {key: n for key, n in factors.items() if n})

    def without(self, factor: Expr) -> "Product":
        return self._replace(factors={key: n for key, n in self.factors.items() if key is not factor})

    def has(self, name: str) -> bool:
        return self.factors.get(species(name), 0) > 0

    def expr(self) -> Expr:
        """The product as an expression. A coefficient such as 1/3 stays a division."""
        size = abs(self.coefficient)
        top, bottom = (size, 1) if Fraction(repr(float(size))) == size else (size.numerator, size.denominator)
        top, bottom = (top, bottom) if max(top, bottom) < 2**53 else (size, 1)
        above = [_power(key, n) for key, n in self.factors.items() if n > 0]
        below = [_power(key, -n) for key, n in self.factors.items() if n < 0]
        if top != 1:
            above.insert(0, number(float(top)))
        if bottom != 1:
            below.append(number(bottom))
        whole = functools.reduce(functools.partial(apply, "*"), above) if above else ONE
        whole = functools.reduce(functools.partial(apply, "/"), below, whole)
        return apply("neg", whole) if self.coefficient < 0 else whole


UNIT = Product(Fraction(1), {})


def _power(base: Expr, exponent: int) -> Expr:
    return base if exponent == 1 else apply("^", base, number(exponent))


def _sum(terms: list[Product]) -> Expr:
    if len(terms) > 1:
        return apply("+", *(term.expr() for term in terms))
    return terms[0].expr() if terms else ZERO


def _reads_counts(expr: Expr) -> bool:
    return bool(expr.reads & Reads.COUNTS)


def as_product(expr: Expr) -> Product:
    """What stands above and below the line cancels, as the volume does in `V * k * (X / V)`."""
    product = UNIT
    stack = [(expr, 1)]
    parts = 0
    while stack:
        part, power = stack.pop()
        parts = parts + 1
        exponent = part.args[1].value if part.op == "^" and part.args[1].op == "number" else math.nan
        if parts > MOST_PARTS or abs(power) > HIGHEST_POWER:
            return Product(Fraction(1), {expr: 1})
        if part.op in ("*", "/"):
            stack += [(part.args[1], power if part.op == "*" else -power), (part.args[0], power)]
        elif part.op == "neg" or (part.op == "let" and _reads_counts(part)):
            product = product._replace(coefficient=product.coefficient * (-1) ** (power * (part.op == "neg") % 2))
            stack.append((part.args[0], power))
        elif exponent in range(1, HIGHEST_POWER):
            stack.append((part.args[0], power * int(exponent)))
        elif part.op == "number" and 1e-30 < abs(part.value) < 1e30:
            product = product.times(Product(Fraction(repr(part.value)), {}), power)
        else:
            product = product.times(Product(Fraction(1), {part: 1}), power)
    return product if 1e-300 < abs(product.coefficient) < 1e300 else Product(Fraction(1), {expr: 1})


def _expanded(product: Product, depth: int = 0) -> list[Product] | None:
    """As a sum of terms in which only bare species read counts; None if it is no polynomial of them."""
    terms = [Product(product.coefficient, {})]
    for factor, power in product.factors.items():
        if not _reads_counts(factor) or (factor.op == "species" and power > 0):
            terms = [term.times(Product(Fraction(1), {factor: power})) for term in terms]
            continue
        if factor.op != "+" or power < 0 or depth > 4:
            return None
        parts = [_expanded(as_product(arg), depth + 1) for arg in factor.args[:MOST_TERMS]]
        inner = [term for part in parts for term in part or ()]
        if None in parts or len(factor.args) > MOST_TERMS:
            return None
        for _ in range(power):
            terms = _collected([term.times(other) for term in terms for other in inner])
            if len(terms) > MOST_TERMS:
                return None
    return terms


def _collected(terms: list[Product]) -> list[Product]:
    sums: dict[Powers, Product] = {}
    for term in terms:
        same = sums.get(key := frozenset(term.factors.items()))
        sums[key] = same._replace(coefficient=same.coefficient + term.coefficient) if same else term
    return [term for term in sums.values() if term.coefficient]


def _ways(orders: Mapping[Expr, int]) -> dict[Powers, Fraction]:
    """The number of ways to pick the reactants, as a polynomial."""
    terms = [UNIT]
    for count, order in orders.items():
        for taken in range(order):
            step = Product(Fraction(1, taken + 1), {count: 1}), Product(Fraction(-taken, taken + 1), {})
            terms = _collected([term.times(part) for term in terms for part in step])
    return {frozenset(term.factors.items()): term.coefficient for term in terms}


def mass_action(law: Product) -> tuple[dict[str, int], Expr] | None:
    """If a law is a constant times the number of ways to pick some reactants: those, and the constant."""
    terms = _expanded(law)
    if not terms:
        return None
    groups: dict[Powers, dict[Powers, Fraction]] = collections.defaultdict(dict)
    constants: dict[Powers, dict[Expr, int]] = {}
    for coefficient, factors in terms:
        rest = {factor: power for factor, power in factors.items() if factor.op != "species"}
        constants.setdefault(key := frozenset(rest.items()), rest)
        groups[key][frozenset(factors.items()) - key] = coefficient
    counts = ({factor: n for factor, n in term.factors.items() if factor.op == "species"} for term in terms)
    orders = max(counts, key=lambda powers: sum(powers.values()))
    if math.prod(orders.values()) > MOST_TERMS:
        return None
    ways = _ways(orders)
    leading = frozenset(orders.items())
    parts = []
    for key, polynomial in groups.items():
        scale = polynomial.get(leading, Fraction(0)) / ways[leading]
        if polynomial != {powers: scale * share for powers, share in ways.items()}:
            return None
        parts.append(Product(scale, constants[key]))
    return {count.value: order for count, order in orders.items()}, _sum(parts)


def _is_difference(expr: Expr) -> bool:
    """A sum with a negative term that reads counts. `X - 1` is none."""
    signs = (as_product(arg) for arg in expr.args) if expr.op == "+" and _reads_counts(expr) else ()
    return any(term.coefficient < 0 and any(map(_reads_counts, term.factors)) for term in signs)


def may_be_negative(law: Product) -> bool:
    """Whether a law subtracts something that reads a count, or subtracts a constant rate from one that does."""
    return law.coefficient < 0 or any(map(_is_difference, walk(law.factors))) or bool(_net_factors(law))


def _net_factors(law: Product) -> list[Expr]:
    def is_net(factor: Expr) -> bool:
        terms = [as_product(arg) for arg in factor.args] if factor.op == "+" and _reads_counts(factor) else []
        return any(term.coefficient < 0 and term.factors for term in terms)

    return [factor for factor, power in law.factors.items() if power > 0 and is_net(factor)]


def directions(law: Product) -> tuple[list[Product], list[Product]] | None:
    """The terms of the forward and of the backward rate, if the law is one difference times a common factor."""
    terms = [law]
    for _ in range(4):
        split = []
        for term in terms:
            nets = _net_factors(term)
            if len(nets) > 1 or (nets and term.factors[nets[0]] > 1):
                return None
            split += [term.without(nets[0]).times(as_product(arg)) for arg in nets[0].args] if nets else [term]
        terms = split
    forth = [term for term in terms if term.coefficient > 0]
    back = [term._replace(coefficient=-term.coefficient) for term in terms if term.coefficient < 0]
    return None if any(map(may_be_negative, itertools.chain(forth, back))) else (forth, back)


def summed(terms: list[Product]) -> Product:
    return terms[0] if len(terms) == 1 else as_product(_sum(terms))
