import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rxdsl
from rxdsl.errors import DataNotice


@settings(max_examples=6)
@given(st.integers(1, 3), st.integers(-9, 9), st.integers(0, 99))
def test_a_mixture_and_its_size_are_recovered_in_any_unit(size, power, seed):
    random = np.random.default_rng(seed)
    rates = 10.0**power / 20.0 ** np.arange(size)
    law = rxdsl.fit_waits(random.exponential(1 / random.choice(rates, 20_000)))
    assert np.allclose(law.rates, rates, rtol=0.1, atol=0) and np.allclose(law.weights, 1 / size, atol=0.03)
    assert "laplace" in rxdsl.parse(f"species X\n0 -> X after {law}").methods()


def test_a_file_and_a_given_number_of_components(tmp_path):
    (tmp_path / "w.csv").write_text("id,wait\n1,1\n2,2\n3,9\n")
    assert str(rxdsl.fit_waits(tmp_path / "w.csv", column="wait")) == "exponential(rate=0.25)"
    law = rxdsl.fit_waits([1, 2, 9], components=2)
    assert len(law.rates) == 2 and law.weights @ (1 / law.rates) == pytest.approx(4)


def test_waits_that_no_mixture_fits_get_a_warning():
    with pytest.warns(DataNotice, match="misses"):
        rxdsl.fit_waits(np.random.default_rng(1).gamma(4, size=500))


@pytest.mark.parametrize("waits", [[], [1, 0], [1, -1], [1, np.nan], ["a"], [[1, 2], [3, 4]], np.array([1], "m8[s]")])
def test_bad_waits(waits):
    with pytest.raises(rxdsl.DataError):
        rxdsl.fit_waits(waits)
