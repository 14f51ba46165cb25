"""The approximate methods: their errors shrink with their steps, and they say what they are."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from theory import assert_counts, assert_distribution, assert_law, assert_mean, needed_options, node_states

import rxdsl
from rxdsl.errors import DataNotice
from rxdsl.planning import METHODS
from rxdsl.resources import shipped

DECAY = "param k = 1\nspecies X = 100000, Y\nX -> Y @ k\n"
coarse = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")


@pytest.mark.parametrize("method", [method.name for method in METHODS.values() if not method.exact])
def test_an_approximation_says_so_and_auto_never_picks_it(method):
    model = rxdsl.parse(DECAY)
    assert not model.run(0.01, method=method, initial={"X": 100}, options=needed_options(method)).exact
    assert METHODS[model._pipeline.plan(None, None).method.name].exact


@coarse
@pytest.mark.parametrize("method", ["tau-leap", "fixed-step"])
def test_the_error_is_eulers_and_shrinks_with_the_step(method):
    errors = []
    for dt in 0.25, 0.05, 0.01:
        left = rxdsl.parse(DECAY).run(1, runs=40, seed=1, method=method, options={"dt": dt}).final["X"]
        assert_mean(left, 1e5 * (1 - dt) ** round(1 / dt))
        errors.append(abs(left.mean() / 1e5 - math.exp(-1)))
    assert errors[0] > 4 * errors[1] > 12 * errors[2]


def test_adaptive_leaps_get_better_with_epsilon_and_ignore_the_grid():
    model, how = rxdsl.parse(DECAY), {"runs": 50, "seed": 2, "method": "tau-leap", "initial": {"X": 10**9}}
    results = [model.run(3, options={"epsilon": epsilon}, **how) for epsilon in (0.45, 0.15, 0.05)]
    errors = [abs(result["X"].mean("run") / 1e9 / np.exp(-result["X"].time) - 1).max() for result in results]
    assert errors[0] > 5 * errors[1] > 25 * errors[2] and errors[2] < 2e-3
    fine = results[2]
    assert (fine["X"] + fine["Y"] == 10**9).all() and (fine["Y"].diff("time") > 0).all()
    assert (fine.event_count == fine.final["Y"]).all()
    assert model.run(3, 1.5, threads=1, **how)["X"].equals(fine["X"].sel(time=[0, 1.5, 3]))


def test_leaps_keep_the_noise_of_a_steady_state():
    model = rxdsl.parse("species X = 1000000, Y\n0 -> X @ 1e6\nX -> 0 @ 1")
    counts = model.run(20, runs=4000, seed=3, method="tau-leap")["X"].sel(time=[9, 20])
    assert_mean(counts, 1e6)
    assert counts.var("run").values == pytest.approx(1e6, rel=0.15)


def test_leaps_keep_the_variance_of_a_fast_equilibrium():
    model = rxdsl.parse("species A = 100000, B = 100000\nA <-> B @ 100, 100")
    counts = model.run(0.05, runs=20_000, seed=3, method="tau-leap").final["A"]
    assert counts.var().item() == pytest.approx(5e4, rel=0.04)


@pytest.mark.parametrize("size", [3, 10**6])
def test_leaps_follow_the_seasons(size):
    model = rxdsl.parse(f"species X\n0 -> X @ {size} * (1 + sin(t)) * (t < 4 or t > 5)")
    made = model.run(6, runs=2000, seed=3, method="tau-leap").final["X"]
    expected = size * (6 - math.cos(4) + math.cos(5) - math.cos(6))
    assert made.mean().item() == pytest.approx(expected, rel=0.002, abs=4 * math.sqrt(expected / 2000))


def test_scarce_species_are_exact_beside_those_that_leap():
    text = "species Off = 1, On, M = 5000, D = 3\nOff <-> On @ 1, 2\nOn -> On + M @ 15000\nM -> 0 @ 1\nD -> 0 @ 0.1"
    final = rxdsl.parse(text).run(10, runs=3000, seed=4, method="tau-leap").final
    assert_counts(final["On"], stats.bernoulli(1 / 3))
    assert_counts(final["D"], stats.binom(3, math.exp(-1)))
    assert_mean(final["M"], 5000)
    assert final["M"].var() == pytest.approx(5000 + 15000**2 * 2 / 9 / 4, rel=0.12)


def test_leaps_with_events_bursts_and_an_end():
    text = "species X = 100000, Y, P\nX -> Y + (geometric(mean=2)) P @ 1\nat 1: X = 50000\nwhen Y > 100000: P = 0"
    result = rxdsl.parse(text).run(times=[1, 1.5], until=math.inf, runs=30, seed=5, method="tau-leap")
    assert (result["X"].sel(time=1) == 50_000).all() and (result.final["X"] == 0).all()
    assert result["P"].sel(time=1.5).values.mean() == pytest.approx(
        2 * result["Y"].sel(time=1.5).values.mean(), rel=0.005
    )
    assert result.final["P"].values.mean() == pytest.approx(2 * (result.final["Y"].values.mean() - 1e5), rel=0.05)
    assert_law(result.stop_time - 1, lambda time: (-np.expm1(-time)) ** 50_000)


SIDE = st.lists(st.sampled_from("ABC"), min_size=1, max_size=2)


@pytest.mark.filterwarnings("ignore:.*this rule changes nothing")
@coarse
@pytest.mark.parametrize("method", ["tau-leap", "fixed-step"])
@settings(max_examples=25)
@given(
    st.lists(st.tuples(SIDE, st.permutations("ABC"), st.sampled_from([0.01, 1, 50])), min_size=1, max_size=4),
    st.sampled_from([3, 40, 900]),
    st.sampled_from([0.003, 0.5]),
)
def test_no_step_makes_a_count_negative_or_loses_an_individual(method, rules, count, dt):
    lines = [f"{' + '.join(left)} -> {' + '.join(right[: len(left)])} @ {k / count}" for left, right, k in rules]
    model = rxdsl.parse("\n".join([f"species A = {count}, B = {count}, C", "A -> A @ 0", *lines]))
    counts = model.run(2, runs=10, seed=6, method=method, options={"dt": dt}).to_xarray().to_array()
    assert counts.min() >= 0 and (counts.sum("variable") == 2 * count).all()


@pytest.mark.parametrize(
    ("method", "size", "options"), [("tau-leap", 10**7, {}), ("fixed-step", 2000, {"dt": 0.002}), ("ode", 100, {})]
)
def test_diffusion_between_patches(method, size, options):
    model = rxdsl.parse(f"species X = {size} at 0, Y\nmove X @ 1\nX -> Y @ 0.2")
    graph = nx.Graph([(0, 1, {"weight": 3}), (0, 2, {"weight": 1}), (2, 3, {"weight": 1})])
    weights = nx.to_numpy_array(graph)
    expected = size * linalg.expm(2 * (weights / weights.sum(axis=0) - 1.2 * np.eye(4)))[:, 0]
    result = model.run(2, runs=100, seed=7, method=method, options=options, patches=graph, per_node=True)
    assert result.final_per_node["X"].mean("run").values == pytest.approx(
        expected, rel=1e-6 if method == "ode" else 0.03
    )
    assert np.allclose(result.per_node["X"].sum("patch"), result["X"]) and np.allclose(result["X"] + result["Y"], size)


@coarse
@pytest.mark.parametrize("space", [{"network": [(0, 1)]}, {"contacts": [(0, 0, 1), (1, 0, 1)]}])
def test_a_synchronous_step_lets_a_node_infect_as_it_recovers(space):
    model = rxdsl.parse("species S = rest, I = nodes(0), R\nS + I -> 2 I @ 0.6\nI -> R @ 0.5")
    space = {kind: rxdsl.read_contacts(rows, "t i j") if kind == "contacts" else rows for kind, rows in space.items()}
    for synchronous, both in (True, 0.3), (False, 0.15):
        options = {"dt": 1, "synchronous": synchronous}
        result = model.run(1, runs=5000, seed=8, method="fixed-step", options=options, per_node=True, **space)
        assert_distribution(node_states(result), {"IS": 0.2, "II": 0.3, "RI": both, "RS": 0.5 - both})


def test_fixed_steps_with_waits_delays_and_rates_that_vary():
    text = "species A = 200, B, C = 5, D, E\nA -> B after weibull(shape=2, scale=1)\nC -> D @ 3 delay fixed(0.5)\n0 -> E @ 400 * t"
    result = rxdsl.parse(text).run(1, 0.5, runs=400, seed=9, method="fixed-step", options={"dt": 0.002})
    assert_counts(result.final["A"], stats.binom(200, math.exp(-1)))
    assert (result["D"].sel(time=0.5) == 0).all()
    assert_counts(result.final["D"], stats.binom(5, 1 - 0.994**250))
    assert_counts(result.final["E"], stats.poisson(200.4))


def test_a_coarse_step_gets_a_warning():
    with pytest.warns(DataNotice, match=r"the rate of `r1` times `dt` reached 0\.5"):
        rxdsl.parse(DECAY).run(1, method="fixed-step", options={"dt": 0.5})
    with pytest.raises(rxdsl.MethodError, match="needs the option `dt`"):
        rxdsl.parse(DECAY).run(math.inf, method="fixed-step")


def test_the_equations_of_each_kind_of_rule():
    text = """
    species A = 1000, B = 10, C, D = 3, E
    2 A -> 0 @ 0.002
    B -> B + (1 + poisson(mean=2)) C @ 0.5
    D -> 0 @ propensity(2)
    0 -> E @ 1e6 * (t > 1 and t < 1.000001)
    observe half = A / 2
    """
    result = rxdsl.parse(text).run(4, 1, method="ode")
    time = np.arange(5)
    for name, expected in {
        "half": 500 / (1 + 2 * time),
        "C": 15 * time,
        "D": [3, 1, 0, 0, 0],
        "E": [0, 0, 1, 1, 1],
    }.items():
        assert result[name].values[0] == pytest.approx(expected, rel=1e-6, abs=1e-5), name


def test_the_equations_with_events():
    text = DECAY + "param half = k / 2\nat 1 every 10: 50% of X -> Y\nwhen X < 10000: k = 2\nstop when X <= 100"
    result = rxdsl.parse(text).run(9, 1, method="ode", record=["X", "half"], runs=2)
    assert result["X"].values[1, :2] == pytest.approx([1e5, 5e4 / math.e])
    assert result["half"].values[0, :3].tolist() == [0.5, 0.5, 1]
    assert result.stop_time.values == pytest.approx(math.log(5) + math.log(100) / 2)
    assert result["X"].values[0, -1] == pytest.approx(100)


def test_the_equations_settle_and_scale():
    final = rxdsl.load(shipped("models") / "sir.rxn").run(math.inf, method="ode").final["R"].item() / 1000
    assert final == pytest.approx(1 - 0.995 * math.exp(-3 * final), rel=1e-6)
    model = rxdsl.parse("species X = 100 each, Y\nX <-> Y @ 1e6, 1e6 * hill(Y, 50, 1)\nmove X @ 1\npatches ring(500)")
    assert model.run(10, method="ode").final["Y"].item() / 500 == pytest.approx((50 + math.sqrt(42_500)) / 4)


@pytest.mark.parametrize(
    ("text", "how", "words"),
    [
        ("X -> 0 after fixed(1)", {"method": "ode"}, "no ordinary differential equations"),
        ("X -> 0 @ 1", {"method": "tau-leap", "events": True}, "no single firings"),
        ("X -> 0 @ 1", {"method": "tau-leap", "options": {"dt": 0}}, "must be a positive number"),
        ("0 -> X @ 1 - t", {"method": "ode"}, "the rate of `r1` is -"),
        ("2 X -> 3 X @ 1", {"method": "ode"}, "grows beyond all bounds|solver failed"),
        ("X -> 2 X @ 100", {"method": "tau-leap"}, "overflow"),
        ("X -> 0 @ 1\nwhen X < 3: X = 3", {"method": "ode"}, "events keep setting each other off"),
    ],
)
def test_refusals(text, how, words):
    with pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse("species X = 5\n" + text).run(5, **how)


def test_leaping_migrants_start_an_epidemic_where_they_arrive():
    text = "species I = 100000 at 0, S = patch.column * 10000 each\nmove I @ 1e-4\nS + I -> 2 I @ 1e-4"
    model = rxdsl.parse(f"{text}\npatches lattice(rows=1, columns=2)")
    leaped, exact = (model.run(6, runs=200, seed=1, method=method).final["S"] for method in ("tau-leap", "tree"))
    assert leaped.mean() == pytest.approx(exact.mean().item(), rel=0.05)


def test_leaps_follow_formulas_that_change_faster_than_their_counts():
    text = "species X = 100000, Y, Z = 99000\nX -> 0 @ 0.001\n0 -> Y @ X < 99000\n0 -> Z @ propensity(100000 - Z)"
    final = rxdsl.parse(text).run(20, runs=400, seed=1, method="tau-leap").final
    assert_mean(final["Y"], 20 + math.log(0.99) / 0.001)
    assert final["Z"].min() >= 99_999 and final["Z"].max() == 100_000


def test_leaps_with_bursts_that_are_rare_or_wild():
    text = "species P = 10000, Q = 10000, W = 10000\nP -> P + (1000 * binomial(n=1, p=0.001)) P @ 0.1\nP -> 0 @ 0.05\n"
    text += "0 -> (1000 * (t > 5 and t < 6)) Q @ 10\n0 -> (min(poisson(mean=1), 1)) W @ 10"
    final = rxdsl.parse(text).run(30, runs=1500, seed=1, method="tau-leap").final
    for name, mean in ("P", 1e4 * math.exp(1.5)), ("Q", 2e4), ("W", 1e4 - 300 * math.expm1(-1)):
        assert_mean(final[name], mean)


def test_the_equations_meet_brief_conditions_pulsed_bursts_and_slow_processes():
    text = (
        "species X, Y, Z\n0 -> X @ 100\nwhen X > 4000 and X < 4001: Y = X\n0 -> (1000 * (t > 50 and t < 50.01)) Z @ 10"
    )
    final = rxdsl.parse(text).run(100, method="ode").final
    assert (final["Y"].item(), final["Z"].item()) == pytest.approx((4000, 100))
    for slow in (
        "A -> B @ 1e4\nC -> 0 @ 1e-6",
        "A <-> B @ 1e4, 1e4\nB + C -> B @ 1e-9",
        "A <-> C @ 1e3, 1e3\nC -> B @ 1e-5",
    ):
        final = rxdsl.parse(f"species A = 1000, B, C = 1000\n{slow}").run(math.inf, method="ode").final
        assert final["C"].item() < 1e-3, slow


def test_samples_within_a_leap_are_those_of_a_poisson_process():
    text = "species X = 100000, G\nb: 0 -> X @ 1000\nX -> 0 @ 0.01\nobserve new = incidence(b)\n"
    how = {"until": 40, "every": 1, "runs": 400, "seed": 1, "method": "tau-leap"}
    new = rxdsl.parse(text).run(**how)["new"].values[:, 1:]
    assert_counts(new, stats.poisson(1000))
    assert_mean((new[:, 1:] - 1000) * (new[:, :-1] - 1000), 0)
    assert rxdsl.parse(text + "0 -> G @ 0.1\nstop when G >= 1").run(**how)["new"].min() == 0


def test_bursts_and_moves_within_a_leap_have_their_noise():
    how = {"until": 1, "every": 0.1, "runs": 1000, "seed": 1, "method": "tau-leap", "options": {"dt": 1}}
    bursts = rxdsl.parse("species X = 1000\n0 -> (geometric(mean=4)) X @ 500").run(**how)["X"].diff("time")
    assert_mean(bursts, 200)
    assert_mean((bursts - 200) ** 2, 50 * (20 + 16))
    moves = rxdsl.parse("species X = 1000000 at 0\nmove X @ 0.001 * (X > 10000)\npatches star(3)")
    assert_counts(moves.run(per_node=True, **how).per_node["X"].diff("time")[..., 1:], stats.poisson(50))


@pytest.mark.parametrize("space", ["", "\nmove X, Y @ 1\npatches ring(3)"])
def test_leaps_depend_on_neither_the_samples_nor_the_end(space):
    model = rxdsl.parse(DECAY + "species G\n0 -> G @ 3\nY -> Y + (poisson(mean=1)) X @ 0.1\nwhen G >= 3: k = 2" + space)
    how = {"runs": 20, "seed": 1, "method": "tau-leap"}
    fine = model.run(2, 0.01, **how)
    assert model.run(times=[0.33, 1.07], **how)["X"].equals(fine["X"].sel(time=[0.33, 1.07]))


def test_ode_finds_the_steady_state_of_an_open_system():
    assert rxdsl.parse("species M\n0 -> M @ 10\nM -> 0 @ 1").run(math.inf, method="ode").final["M"] == pytest.approx(10)
    with pytest.raises(rxdsl.SimulationError, match=r"grows beyond|not settled"):
        rxdsl.parse("species M\n0 -> M @ 10").run(math.inf, method="ode")


def test_ode_waits_for_a_late_pulse_and_outlasts_the_seasons():
    text = "species X, I = 100\n0 -> X @ exp(-(t - 1000)^2)"
    assert rxdsl.parse(text).run(math.inf, method="ode").final["X"] == pytest.approx(math.pi**0.5)
    assert rxdsl.parse(text + "\nI -> 0 @ 1 + sin(t)").run(math.inf, method="ode").final["I"] < 1e-6


def test_ode_takes_no_slow_growth_for_a_steady_state():
    with pytest.raises(rxdsl.SimulationError, match="`M` has not settled"):
        rxdsl.parse("species M = 1e12\n0 -> M @ 1e-3").run(math.inf, method="ode")


def test_the_start_of_a_long_leap_has_the_rates_of_the_start():
    result = rxdsl.parse("species X = 1000000\nX -> 0 @ 1e-3").run(1, runs=4000, seed=1, method="tau-leap")
    assert_mean(10**6 - result.final["X"], -(10**6) * math.expm1(-1e-3))
