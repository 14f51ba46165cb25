"""Random numbers of standard laws. A function that draws a count returns NaN for arguments that are out of range.

Large means use Hörmann's transformed rejection (PTRS and BTRS, 1993). Its test compares
probabilities in Loader's saddle-point form, which keeps its digits where lgamma would lose them.
"""

import math

from rxdsl.jit.compiler import cold, routine
from rxdsl.kernels.numerics.maths import INF, NAN, floor
from rxdsl.kernels.numerics.random import Random
from rxdsl.kernels.numerics.special import log_poisson

SMALL_MEAN = 10.0


@routine
def geometric(random: Random, mean: float) -> float:
    """Failures before the first success."""
    if not 0.0 <= mean < INF:
        return NAN
    return floor(random.exponential() / math.log1p(1.0 / mean)) if mean > 0.0 else 0.0


@routine
@cold
def poisson(random: Random, mean: float) -> float:
    """By counting arrivals for a small mean, or else by Hörmann's transformed rejection."""
    if not 0.0 <= mean < INF:
        return NAN
    if mean < SMALL_MEAN:
        k = 0.0
        arrival = random.exponential()
        while arrival < mean:
            k = k + 1.0
            arrival = arrival + random.exponential()
        return k
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u = random.uniform() - 0.5
        v = 1.0 - random.uniform()
        edge = 0.5 - abs(u)
        k = floor((2.0 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return k
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
        if k >= 0.0 and math.log(v * hat) <= log_poisson(k, mean):
            return k


@routine
def _rare_successes(random: Random, n: float, p: float) -> float:
    """A binomial draw with p <= 1/2."""
    mean = n * p
    if mean < SMALL_MEAN:
        k = -1.0
        trials = 0.0
        decay = -math.log1p(-p)
        while trials <= n:
            k = k + 1.0
            trials = trials + floor(random.exponential() / decay) + 1.0
        return k
    deviation = math.sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * deviation
    a = 0.0248 * b + 0.01 * p - 0.0873
    mode = floor((n + 1.0) * p)
    while True:
        u = random.uniform() - 0.5
        v = 1.0 - random.uniform()
        edge = 0.5 - abs(u)
        k = floor((2.0 * a / edge + b) * u + mean + 0.5)
        if not 0.0 <= k <= n:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        hat = (2.83 + 5.1 / b) * deviation / (a / (edge * edge) + b)
        peak = log_poisson(mode, mean) + log_poisson(n - mode, n - mean)
        if math.log(v * hat) <= log_poisson(k, mean) + log_poisson(n - k, n - mean) - peak:
            return k


@routine
@cold
def binomial(random: Random, n: float, p: float) -> float:
    if not (0.0 <= p <= 1.0 and 0.0 <= n < INF and abs(n - floor(n + 0.5)) <= 1e-9 * min(n, 1.0)):
        return NAN
    n = floor(n + 0.5)
    rarer = min(p, 1.0 - p)
    k = _rare_successes(random, n, rarer) if rarer > 0.0 else 0.0
    return k if p <= 0.5 else n - k


@routine
def normal(random: Random) -> float:
    return math.sqrt(2.0 * random.exponential()) * math.cos(math.tau * random.uniform())


@routine
@cold
def gamma(random: Random, shape: float) -> float:
    """With scale 1, by the method of Marsaglia and Tsang."""
    boost = math.exp(-random.exponential() / shape) if shape < 1.0 else 1.0
    d = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
    while True:
        z = normal(random)
        step = z / math.sqrt(9.0 * d)
        growth = step * (3.0 + step * (3.0 + step))  # (1 + step)^3 - 1
        if step > -1.0:
            slack = random.exponential()
            is_squeezed = (1.0 + slack) * (1.0 - 0.0331 * (z * z) * (z * z)) > 1.0  # which spares the logarithm
            if is_squeezed or -slack < 0.5 * z * z + d * (3.0 * math.log1p(step) - growth):
                return d * (1.0 + growth) * boost
