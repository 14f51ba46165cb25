"""Dates in models and in calls, windows of an incidence, and the counts of one patch."""

import datetime
import math
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from theory import EXACT, assert_counts, assert_mean

import rxdsl
from rxdsl.errors import DataNotice

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
TICKS = "species X\ntick: 0 -> X after fixed(1)\n"
FLOW = "param b = 1\nspecies X\nmake: 0 -> X @ b\n"
FEBRUARY = "simulate origin = 2024-02-01\n"


def amount(text, until=100, **arguments):
    return float(rxdsl.parse(text).run(until, method="ode", **arguments).final["X"][0])


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("at 2024-02-16: b = 0", 15),
        ("at 2024-2-16 + 2: b = 0", 17),
        ("when t >= 2024-03-01: b = 0", 29),
        ("param day = 2024-02-11\nat day: b = 0", 10),
        ("index k = 1 to 3\nat 2024-02-11 + k: b = 0", 11),
        ("simulate unit = weeks\nat 2024-02-15: b = 0", 2),
        ("0 -> X @ t - 2024-02-11 < 0", 110),
        ("at 1 - 1 - 0: b = 1\nat 2 - 1 - 0: b = 1\nat 3-1-1: b = 1\n" * 3 + "at 2024-02-16: b = 0", 15),
    ],
)
def test_a_date_stands_wherever_a_time_may(lines, expected):
    assert amount(FEBRUARY + FLOW + lines) == pytest.approx(expected)


def test_dates_as_arguments():
    model = rxdsl.parse(FEBRUARY + FLOW + "param day = 2024-02-11\nat day: b = 0\nsimulate until = 2024-03-01")
    assert model.params["day"] == 10 and model.run()["X"].time[-1] == 29
    result = model.run(start=datetime.date(2024, 1, 30), times=pd.date_range("2024-02-02", periods=2))
    assert result["X"].time.values.tolist() == [1, 2]
    result = model.run(sweep={"day": ["2024-02-03", "2024-02-05"]}, method="ode")
    assert result.final["X"].values.ravel() == pytest.approx([2, 4])
    assert model.run(params={"day": np.datetime64("2024-02-04")}, method="ode").final["X"] == pytest.approx(3)


def test_without_an_origin_a_time_is_refused_and_a_count_is_a_subtraction():
    for lines in "at 2024-02-16: b = 0", "param a = 2024-02-16, c = a + 1\nstop when t > c":
        with pytest.raises(rxdsl.ModelError, match="simulate origin = 2024-02-16"):
            amount(FLOW + lines)
    with pytest.raises(rxdsl.Error, match="origin"):
        amount(FLOW, "2024-03-01")
    with pytest.raises(rxdsl.ModelError, match="no such date"):
        rxdsl.parse(FEBRUARY + FLOW + "at 2023-02-29: b = 0")
    assert amount("param n = 2000-10-10\nspecies X = n") == amount(FEBRUARY + "species X = 2000-10-10") == 1980


def test_results_tables_files_and_plots_have_the_dates(tmp_path):
    result = rxdsl.parse(FEBRUARY + FLOW).run("2024-04-01", 1, events=True)
    assert result["X"].date[29] == result.to_xarray().date[29] == np.datetime64("2024-03-01")
    assert list(result.to_pandas()) == ["run", "time", "date", "X"] and result.events["date"].dt.year.min() == 2024
    result.save(tmp_path / "r.csv")
    result.save(tmp_path / "r.nc")
    assert pd.read_csv(tmp_path / "r.csv")["date"][1] == "2024-02-02"
    assert rxdsl.load_result(tmp_path / "r.nc")["X"].equals(result["X"])
    panel = result.plot().axes[0]
    panel.figure.canvas.draw()
    assert {label.get_text(): label.get_position()[0] for label in panel.get_xticklabels()}["Mar"] == 29
    plt.close("all")


def test_series_and_contacts_follow_the_calendar_of_the_model(tmp_path):
    (tmp_path / "v.csv").write_text("date,v\n2024-01-01,1\n2024-02-15,0\n")
    series = f'series v = steps("{tmp_path / "v.csv"}")\nspecies X\n0 -> X @ v\n'
    assert amount(FEBRUARY + "simulate unit = weeks\n" + series) == pytest.approx(2)
    rows = pd.DataFrame({"i": [1], "j": [2], "start": ["2024-02-03 00:00"], "end": ["2024-02-03 12:00"]})
    spread = "species S = rest, I = 1\nS + I -> 2 I @ 2\n"
    result = rxdsl.parse(FEBRUARY + spread).run(times=[2, 3], contacts=rows, runs=4000, seed=1)
    assert (result["I"][:, 0] == 1).all()
    assert_mean(result["I"][:, 1] - 1, 1 - math.exp(-1))
    result = rxdsl.parse(spread + "at 2024-02-04: 100% of I -> S").run("2024-02-05", 43_200, contacts=rows)
    assert result["I"].values[0, 1] > 0 == result["I"].values[0, 2] and result["I"].time[-1] == 2 * 86_400


def test_the_data_gives_the_origin_and_the_state_carries_it():
    text = "param b ~ uniform(low=5, high=6)\nspecies X\nmake: 0 -> X @ b\nat 2024-03-17: b = 0\n"
    model = rxdsl.parse(text + "observe y ~ poisson(mean=incidence(make, over=7))\nobserve z = incidence(make, over=7)")
    data = pd.DataFrame({"date": ["2024-03-08", "2024-03-15"], "y": [38, 39]})
    fit = model.fit(data, 10, 1, seed=1, warmup=0, method="ode")
    forecast = model.run("2024-03-22", 1, resume=fit.state, method="ode")
    days = forecast["z"].values / fit.draws["b"].values[:, None]
    assert days == pytest.approx(np.tile([7, 7, 7, 6, 5, 4, 3, 2], (10, 1)))
    with pytest.raises(rxdsl.Error, match="one calendar"):
        rxdsl.parse(FEBRUARY + text).run(20, resume=fit.state, method="ode")


@pytest.mark.parametrize("method", EXACT)
def test_a_window_counts_the_same_whatever_the_samples(method):
    model = rxdsl.parse(FLOW + "observe new = incidence(make, over=2.5)")
    result = model.run(6, 1, runs=3000, seed=1, method=method)
    assert_counts(result["new"][:, 6], stats.poisson(2.5))
    assert (result["new"][:, 2] == result["X"][:, 2]).all() and (result.final["new"] == result["new"][:, 6]).all()
    assert (model.run(6, times=[4], runs=3000, seed=1, method=method)["new"][:, 0] == result["new"][:, 4]).all()


@settings(max_examples=20)
@given(st.sampled_from([0.5, 1, 2.5, 7]), st.lists(st.sampled_from([0.5, 1, 3, 9]), min_size=1, max_size=4))
def test_a_window_reaches_back_across_any_pauses(window, legs):
    model = rxdsl.parse(f"{TICKS}observe new = incidence(tick, over={window})")
    state = None
    for until in np.cumsum(legs):
        result = model.run(until, 0.5, resume=state, keep_state=True, record="new" if state else "X")
        state = result.state
    result = model.run(until + 3, 0.5, resume=state)
    times = result["new"].time.values
    assert result["new"].values[0].tolist() == (np.floor(times) - np.floor((times - window).clip(0))).tolist()


def test_a_past_that_the_state_lacks_is_never_guessed():
    model = rxdsl.parse(FLOW + "observe new = incidence(make, over=7)")
    state = model.run(10, 1, runs=50, seed=1, keep_state=True).state
    with pytest.raises(rxdsl.Error, match=r"counts from 3\.123"):
        model.run(times=[10.123], resume=state)
    state = rxdsl.parse(FLOW).run(10, keep_state=True).state
    with pytest.warns(DataNotice, match="no past"):
        assert model.run(12, 1, resume=state)["new"][0, 0] == 0


def test_the_filter_keeps_the_past_of_each_particle():
    """Windows that overlap make the rows depend on each other."""
    model = rxdsl.parse(FLOW + "observe y ~ binomial(n=incidence(make, over=2), p=1)")
    data = pd.DataFrame({"time": [1, 2, 3, 4.5], "y": [1, 3, 2, 1]})
    exact = stats.poisson.pmf([1, 2, 0], 1).prod() * stats.poisson.pmf(1, 1.5)
    likelihood = model.likelihood(data, 30, threads=1)
    assert_mean([math.exp(likelihood(seed=seed)) / exact for seed in range(1500)], 1)


@pytest.mark.parametrize("method", ["auto", "tau-leap", "ode"])
def test_the_counts_of_one_patch(method):
    text = 'index town = ["A", "B"]\nspecies X, Y = 4 at "A"\nmake: 0 -> X @ 1000 * patch.size\n'
    text += 'observe all[town] = (X + Y) at town, new[town] = incidence(make at town, over=1), b = 2 * X at "B"'
    patches = rxdsl.read_network([("A", "B")], nodes=pd.DataFrame({"id": ["A", "B"], "size": [1, 3]}))
    result = rxdsl.parse(text).run(2, 0.4, patches=patches, per_node=True, method=method, runs=3, seed=1)
    own = result.per_node
    assert result["all"].values == pytest.approx((own["X"] + own["Y"]).values, abs=1e-6)
    assert result["b"].values == pytest.approx(2 * own["X"].values[..., 1], abs=1e-6)
    assert result["new"].values[:, -1] == pytest.approx(np.tile([1000, 3000], (3, 1)), rel=0.15)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('stop when X at "A" > 1', "only in `observe`"),
        ("observe n = X at b", "label of a patch"),
        ('observe n = X at "C"', "no patch `C`"),
        ("observe n = incidence(make, over=0)", "positive"),
        ("observe n = incidence(make, over=X)", "cannot depend"),
        ("observe n = incidence(make, over=b)\nat 1: b = 2", "events change"),
        ("param w ~ uniform(low=1, high=2)\nobserve n = incidence(make, over=w)", "differs between runs"),
    ],
)
def test_what_cannot_be_counted_is_refused(line, words):
    with warnings.catch_warnings(action="ignore"), pytest.raises(rxdsl.Error, match=words):
        rxdsl.parse(FLOW + line).run(2, patches=[("A", "B")])
