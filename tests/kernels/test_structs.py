import numpy as np
import pytest
from kernel_calls import compiled

from rxdsl.arrays import Array
from rxdsl.jit.memory import CACHE_LINE
from rxdsl.jit.structs import Struct


class Tally(Struct):
    values: Array
    count: int = -3
    total: float = 0.5
    bits: np.uint64 = np.uint64(2**64 - 1)

    def add_all(self):
        for index in range(len(self.values)):
            self.total += self.values[index]
            self.count += 1


def test_python_and_kernels_share_the_numbers():
    tally = Tally(values=np.arange(6.0)[::2])
    add_all = compiled(lambda tally, _: tally.add_all(), tally)
    add_all(tally, 0)
    assert (tally.count, tally.total, tally.bits) == (0, 6.5, 2**64 - 1)
    tally.count, tally.total = np.True_, 1
    add_all(tally, 0)
    assert (tally.count, tally.total, tally.bits) == (4, 7.0, 2**64 - 1)
    assert tally._address % CACHE_LINE == 0


def test_the_type_follows_the_types_of_the_fields():
    arrays = [np.ones(4), np.ones(9), np.ones(4, np.int8), np.ones(4)[::2]]
    first, *others = (Tally(values=values)._kind for values in arrays)
    assert [kind == first for kind in others] == [True, False, False]


def test_a_kernel_returns_its_value_or_raises_for_a_bad_index():
    tally = Tally(values=np.array([0.5, 2.5]))
    item = compiled(lambda tally, index: tally.values[index], tally)
    assert item(tally, 1) == 2.5
    with pytest.raises(IndexError):
        item(tally, 2)
