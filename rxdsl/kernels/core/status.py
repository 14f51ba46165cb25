"""The states of a run, the faults that end one, and the limits behind them."""

from rxdsl.jit.compiler import routine
from rxdsl.kernels.numerics.maths import NAN, floor

PARKED = -1  # it is under way, and waits for its next leaps
IDLE = 0
RUNNING = 1
BAD_RATE = 2  # the culprit is a rule, or -1 if Python must find it from the state
BAD_BURST = 3  # the culprit is a burst
OVERFLOW = 4  # the culprit is a rule
BAD_ACTION = 5  # the culprit is an action of an event
BAD_VARIABLE = 6  # the culprit is a formula that gives a node variable its value
BAD_ARGUMENT = 7  # the culprit is an argument of a law
ENDLESS = 8  # the culprit is an event
NO_BOUND = 9  # phantom events found no valid bound, and cannot fall back on exact rates
BAD_WAIT = 10  # the culprit is a law
BAD_CHANCE = 11  # the culprit is a rule
NO_ROOM = 12  # for more individuals, nodes or edges; Python makes more and starts again
BAD_STEP = 13  # the culprit is a formula that gives a chance or a weight to an action of a rule
BAD_LABEL = 14  # the culprit is an action of an event
# Of differential equations. The culprit is a slot, or -1 for the rates that read variables.
UNBOUNDED, NO_VALUE, STALLED, UNSETTLED, SLIDING = range(15, 20)

COUNT_LIMIT = 2.0**53  # counts are floats, which hold every whole number below this
RATE_LIMIT = 1e300  # so that a sum of rates is finite


@routine
def as_count(value: float) -> float:
    """`value` as a count, forgiving rounding errors as in 0.29 * 100; NaN if it is none."""
    whole = floor(value + 0.5) if value < 2.0**52 else value
    tolerance = 1e-9 + 1e-15 * whole if whole > 0.0 else 0.0
    return whole if abs(value - whole) <= tolerance and 0.0 <= whole < COUNT_LIMIT else NAN
