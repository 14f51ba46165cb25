"""Expressions and laws, evaluated one number at a time."""

import math
import operator
from decimal import Decimal

OPERATIONS = {
    "+": lambda *terms: sum(terms),
    "neg": operator.neg,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda one, other: bool(one and other),
    "or": lambda one, other: bool(one or other),
    "not": operator.not_,
    "if": lambda condition, yes, no: yes if condition else no,
    "let": lambda value: value,
    "min": min,
    "max": max,
    "abs": abs,
    "floor": math.floor,
    "exp": math.exp,
}


def evaluate(expr, read, random):
    """`read` gives the value of a name, of the time or of something local."""
    if expr.op == "number":
        return expr.value
    if expr.op in ("parameter", "species", "time", "local"):
        return read(expr)
    if expr.op == "law":
        return draw(expr.value, read, random)
    args = [evaluate(arg, read, random) for arg in expr.args]
    if expr.op == "binomial":
        return sum(random.random() < args[1] for _ in range(int(args[0])))
    return OPERATIONS[expr.op](*args)


def arguments(law, read, random):
    return [evaluate(value.expr, read, random) for part in law.walk() for value in part.arguments]


def draw(law, read, random):
    values = (evaluate(value.expr, read, random) for value in law.arguments)
    given = dict(zip(law.form.ARGUMENTS, values, strict=True))
    match law.form.NAME:
        case "fixed":
            return given["value"]
        case "uniform":
            return random.uniform(given["low"], given["high"])
        case "exponential":
            return random.expovariate(given["rate"])
        case "gamma":
            return random.gammavariate(given["shape"], given["scale"])
        case "weibull":
            return random.weibullvariate(given["scale"], given["shape"])
        case "random_rate":
            return random.expovariate(draw(law.parts[0], read, random))
        case "first_of":
            return min(draw(part, read, random) for part in law.parts)
        case "mixture":
            return draw(random.choices(law.parts, list(given.values()))[0], read, random)
    raise NotImplementedError(law.form.NAME)


def residual(law, read, random):
    """What is left of the wait that covers a random moment. Long waits cover more of them."""
    given = arguments(law, read, random)
    match law.form.NAME:
        case "fixed":
            covering = given[0]
        case "uniform":
            covering = math.sqrt(random.uniform(given[0] ** 2, given[1] ** 2))
        case "gamma":
            covering = random.gammavariate(given[0] + 1, given[1])
        case name:
            raise NotImplementedError(name)
    return random.random() * covering


def decimal(value):
    """Times are decimals, so that sums of them tie exactly."""
    return Decimal(f"{value:.14g}")
