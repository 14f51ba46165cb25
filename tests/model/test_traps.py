"""Text that is legal, and seldom means what it seems to."""

import math
import warnings

import numpy as np
import pytest

import rxdsl

MATRIX = 'index age = ["a", "b"]\nparam C[age, age] = [[4, 1], [2, 3]]\nspecies X[age, age] = 1, Y\n'
NODES = "species P = 1, E = rest\nnode m = 10\nnetwork ring(5)\n"
BIRTH = NODES + "P[i] -> P[i] + P[k] @ 1 then "
PAIR = NODES + "P[i] + E[j] @ 1 then "
COUNTS = "param T = 5\nspecies A = 9, B, C\n"


def warnings_of(text):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rxdsl.parse(text)
    return [str(one.message) for one in caught]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (MATRIX + "at 1: C[age, age] = 0.5 * C[age, age]", "only the diagonal of `C`"),
        (MATRIX + "when Y > 1: 50% of X[age, age] -> Y", "only the diagonal of `X`"),
        (MATRIX + "X[age, age] -> Y @ 1", "`X[a, b]` with `for a in age, b in age`"),
        (NODES + "P + E -> E + P @ 1", "`P[i] + E[j] -> E[i] + P[j]`"),
        (NODES + "P + any -> any + P after fixed(1)", "changes nothing"),
        (BIRTH + "k.m = binomial(n=i.m, p=0.5), i.m = i.m - k.m", "reads `k.m` as it was before"),
        (PAIR + "j.m = floor(i.m / 2), i.m = i.m - j.m", "reads `j.m` as it was before"),
        (COUNTS + "at 1: B = binomial(n=A, p=0.5), A = A - B", "reads `B` as it was before"),
        (COUNTS + "at 1: T = 9\nsimulate until = T", "`until` is read before the run"),
    ],
)
def test_a_trap_gets_one_warning(text, words):
    (found,) = warnings_of(text)
    assert words in found


@pytest.mark.parametrize(
    "text",
    [
        MATRIX + "at 1: C[a, a] = 0 for a in age",
        MATRIX + "0 -> Y @ C[age, age]",
        NODES + "P + E -> P + E @ 1",
        NODES + "P[i] + E[j] -> E[i] + P[j] @ 1",
        PAIR + "i.m = j.m, j.m = i.m",
        PAIR + "i.m = (i.m + j.m) / 2, j.m = (i.m + j.m) / 2",
        COUNTS + "at 1: A = B, B = C, C = A",
        COUNTS + "at 1: B = A, A = 0",
    ],
)
def test_what_is_plainly_meant_gets_none(text):
    assert not warnings_of(text)


def test_the_hints_lead_to_what_was_meant():
    with pytest.raises(rxdsl.ModelError, match=r"`C\[a, b\]` with `for a in age, b in age`"):
        rxdsl.parse(MATRIX + "at 1: C = 0")
    assert not rxdsl.parse(MATRIX + "at 1: C[a, b] = 0 for a in age, b in age").run(2, record="C").final["C"].any()
    divided = rxdsl.parse(BIRTH + "k.m = binomial(n=i.m, p=0.5), unlink(k), i.m = i.m - k.m").run(
        2, per_node=True, seed=1
    )
    assert divided.final["P"] > 1 and np.nansum(divided.final_per_node["m"]) == 50


@pytest.mark.parametrize("method", ["direct", "tree"])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        *((f"mod({a} * X, {b})", a % b) for a, b in [(1.7, 0.1), (5, math.inf), (1e18, 7), (-1, 3), (1, -3), (6, -3)]),
        *((f"hill(-4 * X, 2, {n})", (-4) ** n / (2**n + (-4) ** n)) for n in (3, -3, 100)),
    ],
)
def test_kernels_and_samples_agree_on_a_value(formula, expected, method):
    model = rxdsl.parse(
        f"param y = 0\nspecies X = 1\nX -> 0 @ 0 * {formula} + 0\nat 1: y = {formula}\nobserve z = {formula}"
    )
    final = model.run(1, record=["y", "z"], method=method).final
    assert final["y"].item() == final["z"].item() == pytest.approx(expected, rel=1e-14, abs=0)
