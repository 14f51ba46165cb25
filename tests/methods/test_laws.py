"""Every exact method against theory. Models are shared between tests, since each kernel takes seconds."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from theory import EXACT, assert_counts, assert_distribution, assert_law, assert_mean, final_states, master_equation

import rxdsl

VARIANTS = [{"method": name} for name in EXACT] + [{"method": "direct", "options": {"recycle": True}}]
every_method = pytest.mark.parametrize(
    "how", VARIANTS, ids=lambda how: "+".join([how["method"], *how.get("options", ())])
)

SIDES = st.lists(st.integers(0, 2), max_size=2)
REACTIONS = st.tuples(SIDES, SIDES, st.sampled_from([0.1, 1, 1, 3])).filter(lambda r: len(r[1]) <= len(r[0]))


def check_mass_action(reactions, initial, how):
    def side(picked):
        return " + ".join("ABC"[i] for i in picked) or "0"

    def moves(state):
        for left, right, k in reactions:
            ways = math.prod(math.comb(state[i], left.count(i)) for i in range(3))
            yield k * ways, tuple(state[i] - left.count(i) + right.count(i) for i in range(3))

    lines = ["species A, B, C", *(f"{side(left)} -> {side(right)} @ {k}" for left, right, k in reactions)]
    start = dict(zip("ABC", initial, strict=True))
    result = rxdsl.parse("\n".join(lines)).run(until=0.5, runs=4000, seed=1, initial=start, **how)
    assert_distribution(final_states(result, "ABC"), master_equation(initial, moves, 0.5))


@pytest.mark.filterwarnings("ignore:.*this rule changes nothing")
@pytest.mark.parametrize("how", VARIANTS[1:], ids=str)
@settings(max_examples=25)
@given(st.lists(REACTIONS, max_size=6), st.tuples(*[st.integers(0, 6)] * 3))
def test_random_mass_action_as_tables(how, reactions, initial):
    check_mass_action(reactions, initial, how)


@pytest.mark.parametrize("how", VARIANTS[1:], ids=str)
def test_many_rules_with_the_same_reactants(how):
    products = [[], [0], [2], [2, 2], [1, 2], [0, 0]]
    pairs = [([i % 2, 1 - i % 2], right, [0.1, 0, 0.3][i % 3]) for i, right in enumerate(products)]
    check_mass_action(pairs + [([2, 2], right, 0.4) for right in products[:5]], (4, 3, 2), how)


@settings(max_examples=5)
@given(
    st.lists(REACTIONS.filter(lambda r: sorted(r[0]) != sorted(r[1])), min_size=3, max_size=6),
    st.tuples(*[st.integers(1, 6)] * 3),
)
def test_random_mass_action_in_lanes(reactions, initial):
    check_mass_action(reactions, initial, {"method": "direct"})


LAWS = """
param n = 2.5, on = 1
constant species F = 3
species X = 2, G = 1, T = 7, D = 3, P, Q, Big, A, B, C, E, H
let wave = 1.5 + sin(X)
up:    0 -> X @ on * if(X < 12, 8 * (1 - hill(X, 4, n)) + 20 * (X == 5), 0)
down:  X -> 0 @ on * wave / sqrt(X)
three: 3 T -> T @ on * 0.1 * exp(-G)
gene:  G -> 0 @ on
drain: 2 D -> D @ propensity(on * 2)
burst: F -> (geometric(mean=2)) P + (1 + binomial(n=F, p=0.5)) Q @ on
wide:  0 -> A + B + C + E + H + 100000 Big @ on
"""


@every_method
def test_rate_laws_and_bursts(how):
    result = rxdsl.parse(LAWS).run(until=1, runs=20_000, seed=2, **how)

    def walk(x):
        yield (x < 12) * (8 * 4**2.5 / (4**2.5 + x**2.5) + 20 * (x == 5)), x + 1
        yield (1.5 + math.sin(x)) * math.sqrt(x), x - 1

    def triple(state):
        yield math.comb(state[1], 3) * 0.1 * math.exp(-state[0]), (state[0], state[1] - 2)
        yield state[0], (0, state[1])

    final = result.final
    assert_distribution(final["X"].values.tolist(), master_equation(2, walk, 1))
    assert_distribution(final_states(result, "GT"), master_equation((1, 7), triple, 1))
    assert_distribution(final["D"].values.tolist(), master_equation(3, lambda d: [(2 * (d >= 2), d - 1)], 1))
    assert_mean(final["P"], 3 * 2)
    assert_mean(final["P"] == 0, math.exp(-3 * 2 / 3))
    assert_mean(final["Q"], 3 * 2.5)
    assert_counts(final["H"], stats.poisson(1))
    assert (final["Big"] == 100000 * final["A"]).all() and (final["F"] == 3).all()


@every_method
def test_a_run_depends_on_its_number_and_the_seed_alone(how):
    model = rxdsl.parse(LAWS)
    base = model.run(until=2, runs=70, seed=3, threads=1, **how)
    assert len(set(base.event_count.values.tolist())) > 10
    changes = [{"threads": 3}, {"every": 0.001}, {"times": [2]}, {"events": True}, {"runs": 1}, {"runs": 33}]
    for change in [*changes, {"record": ["X", "P"]}, {"until": 5, "every": 1}]:
        other = model.run(**{"until": 2, "runs": 70, "seed": 3, "threads": 1, **change}, **how)
        for name in "XP":
            np.testing.assert_array_equal(other[name].sel(time=2), base.final[name][: change.get("runs", 70)])
    assert not model.run(until=2, runs=70, seed=4, **how).event_count.equals(base.event_count)
    assert (model.run(until=2, params={"on": 0}, **how).stop_time == 0).all()


RACE = """
param fast = 1e17, slow = 1
species Start = 1, Ready, A, B, Last = 1
Start -> Ready @ slow
Ready -> A @ fast
Ready -> B @ 3 * fast
Last -> 0 @ slow
"""


@every_method
def test_rates_of_1e17_beside_1(how):
    result = rxdsl.parse(RACE).run(until=math.inf, runs=20_000, seed=4, **how)
    assert_counts(result.final["A"], stats.bernoulli(0.25))
    assert_law(result.stop_time, lambda t: (1 - np.exp(-t)) ** 2)
    assert (result.event_count == 3).all()


@every_method
def test_the_event_log_is_the_run(how):
    result = rxdsl.parse(RACE).run(until=1, runs=100_000, seed=5, params={"fast": 1}, events=True, **how)
    log = result.events
    assert list(log) == ["run", "time", "rule", "node", "partner"]
    np.testing.assert_array_equal(np.bincount(log["run"], minlength=100_000), result.event_count)
    assert (log.groupby("run")["time"].diff().dropna() >= 0).all() and log["time"].max() <= 1
    early = log[(log["rule"] == "r3") & (log["time"] <= 0.5)]
    np.testing.assert_array_equal(np.bincount(early["run"], minlength=100_000), result["B"].sel(time=0.5))
    assert_law(log["time"][log["rule"] == "r4"], stats.truncexpon(1).cdf)


@pytest.mark.parametrize("method", EXACT)
def test_many_channels_with_rates_far_apart(method):
    """Independent queues, whose counts are Poisson. Their rates keep moving between groups."""
    births = 10 ** np.linspace(-2, 2.5, 150)
    lines = [f"species X{i}\n0 -> X{i} @ {birth}\nX{i} -> 0 @ {1 + i % 3}" for i, birth in enumerate(births)]
    result = rxdsl.parse("\n".join(lines)).run(until=0.5, times=[0.5], runs=150, seed=6, method=method)
    deaths = 1 + np.arange(150) % 3
    means = 150 * births / deaths * -np.expm1(-0.5 * deaths)
    totals = np.array([int(result.final[f"X{i}"].sum()) for i in range(150)])
    uniforms = stats.poisson(means).cdf(totals - 1) + np.random.default_rng(0).random(150) * stats.poisson(means).pmf(
        totals
    )
    assert_law(uniforms, stats.uniform.cdf)
    assert abs(totals.sum() - means.sum()) < 4.5 * math.sqrt(means.sum())


@pytest.mark.parametrize("method", ["laplace", "nmga-exact"])
@settings(max_examples=5)
@given(st.lists(REACTIONS, min_size=2, max_size=6), st.tuples(*[st.integers(1, 6)] * 3))
def test_methods_for_clocks_take_constant_rates_too(method, reactions, initial):
    check_mass_action(reactions, initial, {"method": method})


def test_methods_are_not_aliases():
    model = rxdsl.parse(LAWS)
    runs = {tuple(model.run(until=5, runs=20, seed=1, **how).event_count.values) for how in VARIANTS}
    assert len(runs) == len(VARIANTS) - 1  # at such counts, `exact-leap` takes the steps of `direct`


@pytest.mark.parametrize("name", ["sir", "gene_expression"])
def test_a_run_has_the_same_bits_in_lanes_of_any_width(name, monkeypatch, pytestconfig):
    text = (pytestconfig.rootpath / "models" / f"{name}.rxn").read_text(encoding="utf-8")
    results = []
    for is_wide in (False, True):
        monkeypatch.setattr("rxdsl.methods.direct.has_wide_vectors", lambda is_wide=is_wide: is_wide)
        results.append(rxdsl.parse(text).run(until=20, runs=45, threads=1, seed=1, method="direct"))
    narrow, wide = results
    assert narrow.to_xarray().equals(wide.to_xarray()) and narrow.stop_time.equals(wide.stop_time)
