"""The clocks of contact lists and of series."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reading import hinted
from scipy import stats
from theory import assert_counts

import rxdsl
from rxdsl.errors import DataNotice
from rxdsl.formats.data.series import read_numbers
from rxdsl.planning import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")


def resolution(times, **how):
    return rxdsl.read_contacts([(time, 1, 2) for time in times], "t i j", **how).resolution


@given(st.sets(st.integers(0, 6000), max_size=5), st.sampled_from([1, 0.1, 1 / 180]), st.randoms(use_true_random=False))
def test_a_few_times_off_the_grid_leave_the_resolution_alone(strays, unit, random):
    grid = [20 * step for step in range(300) if step % 50 < 30 or random.random() < 0.3]
    assert resolution([unit * time for time in {*grid, *strays}]) == pytest.approx(20 * unit)


def test_a_fine_grid_stays_fine():
    draw = np.random.default_rng(1)
    for size in 30, 300, 3000:
        times = 20 * draw.choice(5 * size, size, replace=False)
        assert resolution(times.tolist()) == 20


def test_many_times_off_the_grid_are_asked_about():
    times = [*range(0, 1200, 20), *range(10, 1200, 100)]
    with pytest.raises(rxdsl.DataError, match="20 apart, but some only 10") as caught:
        resolution(times)
    assert resolution(times, **hinted(caught.value)) == 20


def test_pairs_on_grids_of_their_own_get_a_notice():
    rows = [(300 * step + 7 * pair, 0, pair) for step in range(20) for pair in range(1, 9)]
    with pytest.warns(DataNotice, match="resolution=300"):
        rxdsl.read_contacts(rows, "t i j")


@pytest.mark.parametrize("end", ["Inf", "inf", "NA", ""])
@pytest.mark.parametrize("times", [("0", "3", "2"), ("2024-01-13 0:00", "2024-01-13 0:00:03", "2024-01-13 0:00:02")])
def test_a_contact_without_an_end_lasts_for_ever(saved, end, times):
    path = saved("i,j,start,end\n1,3,{2},{3}\n1,2,{0},{1}\n".format(*times, end))
    for source in path, pd.read_csv(path):
        assert rxdsl.read_contacts(source).stops.tolist() == [3, math.inf]


@pytest.mark.parametrize(
    ("rows", "how", "exposure"),
    [
        ([(1, 2, 0, 3), (1, 2, 5, math.inf)], {}, 18),
        ([(1, 2, 0, math.inf)], {}, 20),
        ([(1, 2, 0, 5)], {"loop": True, "period": 7}, 15),
        ([(1, 2, 0, 5)], {"loop": True, "period": 10, "offset": "random"}, 10),
        ([(1, 2, 0, 1), (1, 2, 3, math.inf)], {"loop": True, "period": 5}, 12),
    ],
)
def test_the_exposure_of_endless_contacts_and_long_periods(rows, how, exposure):
    contacts = rxdsl.read_contacts(rows, "i j start end", **how)
    model = rxdsl.parse("species S = rest, I = nodes(1)\nS + I -> 2 I @ 0.05")
    for method in model.methods(contacts=contacts):
        if METHODS[method].exact:
            result = model.run(20, runs=4000, seed=1, contacts=contacts, method=method)
            assert_counts(result.final["I"] - 1, stats.bernoulli(-math.expm1(-0.05 * exposure)))
            assert (model.run(math.inf, runs=50, seed=1, contacts=contacts, method=method).final["I"] == 2).all()


@pytest.mark.parametrize(
    ("text", "how", "words", "rows"),
    [
        ("i,j,t,duration\n1,2,0,5\n2,3,1,-5\n1,3,2,4", {}, "negative duration -5", 2),
        ("i,j,t,duration\n1,2,0,5\n2,3,1,NA\n1,3,2,4", {}, "duration of this contact is missing", 2),
        ("i,j,start,end\n1,2,0,5\n2,3,1,Inf", {"loop": True}, "never ends", 2),
        ("t,i,j\n\n01.02.24 9:05,1,2\n02.02.24 9:05,1,2", {}, "day or the month", 2),
        ("t,i,j\n\n1/2/2024 9:05:10 PM,1,2\n2/2/2024 9:05:10 AM,1,2", {}, "day or the month", 2),
    ],
)
def test_a_doubt_about_contacts_has_a_hint_that_works(saved, text, how, words, rows):
    with pytest.raises(rxdsl.DataError, match=words) as caught:
        rxdsl.read_contacts(saved(text), **how)
    assert caught.value.line == 3
    assert len(rxdsl.read_contacts(saved(text), **how | hinted(caught.value)).starts) == rows


def test_a_period_must_hold_the_contacts():
    with pytest.raises(rxdsl.DataError, match="go on until 5"):
        rxdsl.read_contacts([(1, 2, 0, 5)], "i j start end", loop=True, period=4)
    with pytest.raises(rxdsl.DataError, match="loop=true"):
        rxdsl.read_contacts([(1, 2, 0, 5)], "i j start end", period=7)


def series(path, **how):
    return read_numbers(path, ("time", "value"), **how).columns.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "date,rain\n2012-01-31,1\n2012-02-01,2\n2012-03-01,3",
        "date,rain\n2012-03-01,3\n2012-02-01,2\n2012-01-31,1",
        "t,rain\n20120131,1\n20120201,2\n20120301,3",
        "rain,onset\n1,20120131\n2,20120201\n3,20120301",
        "t,rain\n2012013100,1\n2012020100,2\n2012030100,3",
        "year,month,day,rain\n2012,1,31,1\n2012,2,1,2\n2012,3,1,3",
        "rain;when\n1;31.01.2012\n2;01.02.2012\n3;01.03.2012",
        "2012-01-31 06:00 1\n2012-02-01 06:00 2\n2012-03-01 06:00 3",
        'date,rain\n"Jan 31, 2012",1\n"Feb 1, 2012",2\n"Mar 1, 2012",3',
    ],
)
def test_dates_in_a_series_count_in_days(saved, text):
    with pytest.warns(DataNotice, match="days from 2012-01-31"):
        assert series(saved(text)) == [[0, 1, 30], [1, 2, 3]]


def test_origin_and_unit(saved):
    path = saved("month,rain\n2012-01,1\n2012-02,2")
    with warnings.catch_warnings(action="error"):
        assert series(path, origin="2011-12-31", unit="hours")[0] == [24, 24 * 32]
    assert series(saved("year,rain\n2012,1\n2014,2"), origin=2010.0)[0] == [2, 4]
    assert series(saved("t,rain\n20120101,1\n20120102,2"), date_format="none")[0] == [20120101, 20120102]
    with pytest.raises(rxdsl.DataError, match="take no `unit`"):
        series(saved("t,rain\n0,1\n1,2"), unit="days")


DATED = "species S = rest\nobserve wet = rain\nseries rain = steps('r.csv'{})\n"
RAIN = "date,rain\n2024-03-04,1\n2024-03-05,2\n2024-03-06,3"


@pytest.mark.parametrize(("offset", "wet"), [(0, [2, 2, 3]), (3600, [2, 3, 3])])
def test_a_series_shares_the_clock_of_contacts_with_dates(saved, offset, wet):
    saved(RAIN, "r.csv")
    path = saved("t,i,j\n2024-03-05 22:00,1,2\n2024-03-06 05:00,1,2", "c.csv")
    own = rxdsl.load(saved(DATED.format("") + f"contacts file('c.csv', offset={offset})", "m.rxn"))
    with pytest.warns(DataNotice, match="seconds from 2024-03-05 2"):
        assert own.run(7200, 3600)["wet"].values.tolist() == [wet]
    model = rxdsl.load(saved(DATED.format(""), "m.rxn"))
    assert model.run(7200, 3600, contacts=rxdsl.read_contacts(path, offset=offset))["wet"].values.tolist() == [wet]
    assert model.run(2, 1, network=[(1, 2)])["wet"].values.tolist() == [[1, 2, 3]]


def test_clocks_that_may_not_agree_are_asked_about(saved):
    saved(RAIN, "r.csv")
    saved("date,sun\n2024-03-01,1\n2024-03-09,2", "s.csv")
    with pytest.raises(rxdsl.DataError, match='unit="seconds"'):
        rxdsl.load(saved(DATED.format(""), "m.rxn")).run(5, contacts=[(0, "a", "b"), (20, "b", "c")])
    with pytest.raises(rxdsl.DataError, match=r"different dates\n.*origin = 2024-03-01"):
        rxdsl.load(saved(DATED.format("") + "series sun = steps('s.csv')", "m.rxn")).run(5, network=[(1, 2)])
    text = DATED.format(', origin="2024-03-01"') + "series sun = steps('s.csv')"
    assert rxdsl.load(saved(text, "m.rxn")).run(4, 4, network=[(1, 2)])["wet"].values.tolist() == [[1, 2]]


def test_data_outside_the_run_gets_a_warning(saved):
    saved("t,rain\n201201,1\n201202,2", "r.csv")
    with pytest.warns(DataNotice, match="`rain` covers the times from 201201 to 201202, wholly outside"):
        rxdsl.load(saved(DATED.format(""), "m.rxn")).run(5, network=[(1, 2)])
    contacts = rxdsl.read_contacts([(1, 2, 100, 120)], "i j start end", origin=0)
    for start, until in (0, 50), (150, math.inf):
        with pytest.warns(DataNotice, match="from 100 to 120, wholly outside"):
            rxdsl.parse("species S = rest").run(until, start=start, contacts=contacts)
    with warnings.catch_warnings(action="error"):
        rxdsl.parse("species S = rest").run(110, contacts=contacts)


def test_durations_that_are_missing_are_skipped(saved):
    for text in "id,days\n1,5\n2,NA\n3,\n4,7", "id,days\n1,NA\n2,5\n3,7\n4,NaN":
        with pytest.warns(DataNotice, match="skipped 2 rows"):
            assert read_numbers(saved(text), ("duration",), "days").columns.tolist() == [[5, 7]]


def test_which_column_is_the_time(saved):
    for text in (
        "Datum,day_length,mm\n2012-01-01,8.1,1\n2012-01-03,8.2,2",
        "# STN,YYYYMMDD,mm\n260,20120101,1\n260,20120103,2",
    ):
        assert series(saved(text), column="mm") == [[0, 2], [1, 2]]
    assert series(saved("date,rain\nJan 2012,1\nFeb 2012,2"))[0] == [0, 31]
    path = saved("day,date,mm\n7,2012-01-01,1\n9,2012-01-03,2")
    with pytest.raises(rxdsl.DataError, match="could each be the time") as caught:
        series(path, column="mm")
    assert series(path, column="mm", **hinted(caught.value))[0] == [0, 2]
    with pytest.warns(DataNotice, match="-9999 for a value"):
        series(saved("t,mm\n0,1\n1,-9999"))


def test_the_title_that_pandas_gives_a_series_is_no_duration(saved):
    for index in False, True:
        assert read_numbers(saved(pd.Series([3.5, 4]).to_csv(index=index)), ("duration",)).columns.tolist() == [
            [3.5, 4]
        ]


def test_compact_times_and_the_durations_of_calls(saved):
    contacts = rxdsl.read_contacts(saved("timestamp,from,to,call_duration\n202001301259,1,2,50\n202001301300,2,3,100"))
    assert contacts.starts.tolist() == [0, 60] and contacts.stops.tolist() == [50, 160]
