"""Expressions and laws, evaluated one number at a time."""

import functools
import itertools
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
    if expr.op in ("parameter", "species", "time", "local", "incidence"):
        return read(expr)
    if expr.op == "law":
        return draw(expr.value, read, random)
    if expr.op == "measurement":
        return draw(expr.args[0].value, read, random)
    args = [evaluate(arg, read, random) for arg in expr.args]
    if expr.op == "binomial":
        return binomial(*args, random)
    if expr.op == "poisson":
        return poisson(*args, random)
    if expr.op == "series":
        return value_of_series(expr.value, *args)
    return OPERATIONS[expr.op](*args)


def binomial(n, p, random):
    return sum(random.random() < p for _ in range(int(n)))


def poisson(mean, random):
    count = 0
    while (mean := mean - random.expovariate(1)) > 0:
        count += 1
    return count


def value_of_series(curve, time):
    rows = list(zip(curve.times, curve.values, strict=True))
    for (start, first), (end, last) in itertools.pairwise(rows):
        if start <= time < end:
            return first + curve.is_linear * (last - first) * (time - start) / (end - start)
    return rows[0 if time < rows[0][0] else -1][1]


def by_hazard(hazard, random):
    """By thinning, in steps over which a hazard that rises is highest at the end."""
    for step in itertools.count():
        age, end = step / 4, (step + 1) / 4
        while (age := age + random.expovariate(hazard(end))) < end:
            if random.random() * hazard(end) < hazard(age):
                return age


def by_survival(survival, random):
    level, low, high = random.random(), 0, 1e9
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (middle, high) if survival(middle) > level else (low, middle)
    return high


def arguments(law, read, random):
    return [evaluate(value.expr, read, random) for part in law.walk() for value in part.arguments]


def draw(law, read, random):
    read = functools.cache(read)  # a curve is evaluated many times
    values = (evaluate(value.expr, read, random) for value in law.arguments)
    given = dict(zip(law.form.ARGUMENTS, values, strict=True))

    def curve(age):
        return evaluate(law.curve.expr, lambda leaf: age if leaf.op == "time" else read(leaf), random)

    match law.form.NAME:
        case "hazard":
            return by_hazard(curve, random)
        case "survival":
            return by_survival(curve, random)
        case "empirical":
            return float(random.choice(law.data.columns.ravel()))
        case "pareto":
            return given["scale"] * random.paretovariate(given["shape"])
        case "poisson":
            return poisson(given["mean"], random)
        case "binomial":
            return binomial(given["n"], given["p"], random)
        case "fixed":
            return given["value"]
        case "uniform":
            return random.uniform(given["low"], given["high"])
        case "exponential":
            return random.expovariate(given["rate"])
        case "normal":
            return random.gauss(given["mean"], given["sd"])
        case "gamma" if "sd" in given:
            return random.gammavariate((given["mean"] / given["sd"]) ** 2, given["sd"] ** 2 / given["mean"])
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
