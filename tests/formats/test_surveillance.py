"""Case files laid out as agencies publish them. The values are made up."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rxdsl
from rxdsl.errors import DataNotice

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
ARRIVALS = "species X\nmake: 0 -> X @ 10\nobserve cases ~ poisson(mean=incidence(make))\n"
WEEKLY = ARRIVALS.replace("(make)", "(make, over=7)")
REGIONS = 'index region = ["a", "b"]\nparam k[region] = [2, 5]\nspecies X\nmake: 0 -> X @ k[region]\n'
REGIONS += "observe cases[region] ~ poisson(mean=incidence(make[region]))"
TOTALS = "date,state,fips,cases,deaths\n" + "".join(
    f"2024-03-0{day},{state},{code},{code * day * day},0\n"
    for day in (1, 2, 3)
    for state, code in (("Utah", 4), ("Ohio", 9))
)


def likelihood_of(data, text=ARRIVALS, **arguments):
    return rxdsl.parse(text).likelihood(data, method="ode", **arguments)()


def by_following_hints(data, text, **arguments):
    """Takes the first argument of each hint."""
    for _ in range(4):
        try:
            return likelihood_of(data, text, **arguments)
        except rxdsl.DataError as error:
            argument = re.search(r"`(\w+=[^`]*)`", str(error).partition("hint:")[2])
            assert argument, error
            arguments |= eval(f"dict({argument[1]})")
    raise AssertionError(arguments)


def expected(*pairs):
    return pytest.approx(stats.poisson.logpmf(*np.transpose(pairs)).sum(), abs=1e-4)


FILES = {
    "long totals": (TOTALS, ARRIVALS, {"cumulative": True}, [(12, 10), (20, 10)]),
    "sums": (TOTALS, ARRIVALS, {"cumulative": ["cases"], "repeats": "sum"}, [(39, 10), (65, 10)]),
    "a padded code": ("date,fips,cases\n2024-03-01,01,4\n2024-03-01,02,5\n", ARRIVALS, {"where": {"fips": 1}}, [(4, 10)]),
    "dates on top": (
        "Province,Country,Lat,1/30/24,1/31/24,2/1/24\n,Up,1.5,1,3,7\nIsle,Up,2.5,0,0,1\n,Down,3.5,0,0,2\n",
        ARRIVALS,
        {"cumulative": True, "where": {"Country": "Up"}},
        [(2, 10), (4, 10)],
    ),
    "a family under dates": ("region,2024-01,2024-02\nb,150,140\na,60,61\n", REGIONS, {}, [(150, 155), (140, 145), (60, 62), (61, 58)]),
    "labels by another title": ("date,area,cases\n2024-03-01,b,4\n2024-03-01,a,1\n2024-03-01,c,9\n", REGIONS, {}, [(4, 5), (1, 2)]),
    "a season": ("VISITS FOR ILLNESS\nREGION,YEAR,WEEK,CASES\nX,2020,52,61\nX,2020,53,X\nX,2021,1,68\n", ARRIVALS, {}, [(61, 70), (68, 70)]),
    "weeks like months": ("country,year_week,cases\nAT,2020-11,61\nAT,2020-13,75\n", ARRIVALS, {}, [(61, 70), (75, 70)]),
    "weeks under `time`": ("time,cases\n202053,61\n202101,75\n", ARRIVALS, {}, [(61, 70), (75, 70)]),
    "a date and its parts": ("dateRep,day,month,year,cases\n14/12/2020,14,12,2020,4\n13/12/2020,13,12,2020,6\n", ARRIVALS, {}, [(4, 10), (6, 10)]),
    "two dates": ("PeriodStartDate,PeriodEndDate,CountValue\n1950-01-01,1950-01-07,61\n", WEEKLY, {}, [(61, 70)]),
    "a near miss": ("date,new_cases\n2024-03-01,4\n2024-03-02,6\n", ARRIVALS, {}, [(4, 10), (6, 10)]),
    "months in parts": ("year,month,cases\n2023,12,300\n2024,2,280\n", ARRIVALS, {}, [(300, 310), (280, 290)]),
    "months as numbers": ("month,cases\n202312,300\n202401,280\n", ARRIVALS, {}, [(300, 310), (280, 310)]),
    "serials": ("date,cases\n45352,4\n45353,6\n", ARRIVALS, {}, [(4, 10), (6, 10)]),
    "a fall": ("time,cases\n0,5\n1,14\n2,12\n3,20\n", ARRIVALS, {"cumulative": True}, [(9, 10), (6, 20)]),
    "a long dip": ("time,cases\n0,50\n1,0\n2,0\n3,80\n4,91\n", ARRIVALS, {"cumulative": True}, [(0, 10), (11, 10)]),
    "an absent total": ("time,at,cases\n0,a,9\n0,b,90\n1,a,14\n2,a,19\n2,b,99\n", ARRIVALS, {"cumulative": True, "repeats": "sum"}, [(19, 20)]),
    "one year of many": ("YEAR,WEEK,cases\n2020,53,1\n2021,1,70\n", ARRIVALS, {"where": {"YEAR": 2021}}, [(70, 70)]),
    "totals beside new cases": ("date,total_cases,new_cases,new_cases_smoothed\n2024-03-01,90,4,3.5\n", ARRIVALS, {}, [(4, 10)]),
    "a gap among totals": ("time,cases\n0,5\n1,\n2,23\n", ARRIVALS, {"cumulative": True}, [(18, 20)]),
    "corrections and averages": ("time,cases\n1,-2\n2,3.5\n3,8\n", ARRIVALS, {}, [(8, 10)]),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_the_hints_lead_to_the_right_likelihood(saved, name):
    content, text, arguments, pairs = FILES[name]
    assert by_following_hints(saved(content, "d.csv"), text, **arguments) == expected(*pairs)


def test_periods_of_pandas_stand_at_their_ends():
    series = pd.Series([300, 280], pd.period_range("2024-01", periods=2, freq="M"), name="cases")
    assert likelihood_of(series) == expected((300, 310), (280, 290))


@settings(max_examples=15)
@given(st.integers(1990, 2030), st.sampled_from(["iso", "mmwr"]))
def test_the_first_week_holds_the_fourth_of_january(year, system):
    data = pd.DataFrame({"year": [year], "week": [1], "cases": [1]})
    calendar = rxdsl.parse(ARRIVALS).likelihood(data, weeks=system, method="ode")._target.measured.calendar
    first = pd.Timestamp(calendar.origin, unit="s")
    assert first.weekday() == (0 if system == "iso" else 6) and 0 <= (pd.Timestamp(year, 1, 4) - first).days < 7


@pytest.mark.parametrize(
    ("content", "text", "arguments"),
    [
        ("time,cases\n7,1\n14,1\n35,1\n", ARRIVALS, {}),
        ("time,cases\n30,1\n31,1\n", ARRIVALS, {}),
        ("time,cases\n" + "".join(f"{day},{'' if day % 7 else 1}\n" for day in range(1, 15)), ARRIVALS, {}),
        ("time,cases\n0,1\n1,2\n", WEEKLY, {"cumulative": True}),
    ],
)
def test_spans_that_are_likely_not_meant_get_a_warning(saved, content, text, arguments):
    with pytest.warns(DataNotice, match="`over"):
        likelihood_of(saved(content, "d.csv"), text, **arguments)


def test_a_turned_year_and_a_period_before_the_start_are_refused(saved):
    with pytest.raises(rxdsl.DataError, match="column `year`"):
        likelihood_of(saved("week,cases\n52,1\n52,1\n1,1\n1,1\n", "d.csv"), repeats="sum")
    with pytest.raises(rxdsl.DataError, match="counts from 2021-01-04"):
        likelihood_of(saved("week,cases\n2021-W01,70\n", "d.csv"), WEEKLY + "simulate origin = 2021-01-10")


def test_the_date_of_an_event_can_be_fitted(saved):
    text = (
        ARRIVALS.replace("@ 10", "@ k") + "param k = 10, day ~ uniform(low=2021-01-20, high=2021-02-20)\nat day: k = 4"
    )
    likelihood = rxdsl.parse(text).likelihood(saved("month,cases\n2021-01,300\n", "d.csv"), method="ode")
    assert likelihood({"day": "2021-01-31"}) == expected((300, 304))


def test_even_rows_get_none(saved):
    with warnings.catch_warnings(action="error"):
        likelihood_of(saved("time,cases\n0,0\n1,2\n2,\n3,1\n4,2\n", "d.csv"))


def test_a_long_table_is_narrowed_and_still_names_its_lines(saved):
    rows = [f"{day},p{place},{day + place}" for day in range(1, 31) for place in range(1, 13)]
    path = saved("\n".join(["time,place,cases", *rows]), "d.csv")
    assert likelihood_of(path, where={"place": "p1"}) == expected(*((day + 1, 10) for day in range(1, 31)))
    with pytest.raises(rxdsl.DataError, match="did you mean `p1"):
        likelihood_of(path, where={"place": "p11x"})
    rows[12 * 20 + 1] = "21,p2,2.5"
    with pytest.raises(rxdsl.DataError, match=r"d\.csv:243:1.*2\.5"):
        likelihood_of(saved("\n".join(["time,place,cases", *rows]), "d.csv"), where={"place": "p2"})


@pytest.mark.parametrize(
    ("content", "arguments", "values"),
    [
        (TOTALS, 'where={"state": "Ohio"}, columns={"v": "cases"}, cumulative=true', [27, 27, 45, 45]),
        ("date,v\n2024-03-01,5\n2024-03-02,NA\n2024-03-03,7\n", "", [5, 5, 7, 7]),
        ("YEAR,WEEK,v\n2024,9,1\n2024,10,2\n", 'weeks="mmwr"', [1, 1, 2, 2]),
        ("week,v\n2024-W09,1\n2024-W10,2\n", "", [1, 1, 1, 2]),
        ("date,v\n45352,1\n45354,2\n", 'date_format="serial"', [1, 1, 2, 2]),
        ("place,2024-03-01,2024-03-03\na,1,2\nb,3,4\n", 'where={"place": "b"}', [3, 3, 4, 4]),
    ],
)
def test_a_series_takes_the_same_arguments(saved, content, arguments, values):
    saved(content, "v.csv")
    text = f'simulate origin = 2024-03-01\nseries v = steps("v.csv", {arguments})\nspecies X'
    assert rxdsl.load(saved(text, "m.rxn")).run(3, 1, record="v")["v"].values[0].tolist() == values


def test_serials_are_asked_about_in_series_movements_and_contacts(saved):
    saved("date,v\n45352,1\n45353,2\n", "v.csv")
    saved("date,from,to,n\n45352,a,b,1\n", "moves.csv")
    for line in 'series v = steps("v.csv")', 'move X by "moves.csv"':
        with pytest.raises(rxdsl.Error, match='date_format="serial"'):
            rxdsl.load(saved(f"species X\n{line}", "m.rxn"))
    contacts = saved("date,i,j\n45352,a,b\n45353,b,c\n", "c.csv")
    with pytest.raises(rxdsl.DataError, match='date_format="serial"'):
        rxdsl.read_contacts(contacts)
    assert rxdsl.read_contacts(contacts, date_format="serial").resolution == 86_400
    assert rxdsl.read_contacts(contacts, date_format="none").resolution == 1


@pytest.mark.parametrize(
    ("content", "arguments", "values"),
    [
        ("X1,X2\n4,1\n2,3\n", "", [4, 1, 2, 3]),
        ('"","V1","V2"\n"old",3,2\n"kid",1,4\n', "", [4, 1, 2, 3]),
        ("age_to,age_from,n\nkid,kid,4\nold,kid,1\nkid,old,2\nold,old,3\n", "", [4, 1, 2, 3]),
        ("dest,ori,n\nold,kid,5\nkid,old,7\n", "missing=0", [0, 5, 7, 0]),
        ("b,a,n,m\nold,kid,5,1\n", 'key="a, b", column="n", missing=-1', [-1, 5, -1, -1]),
    ],
)
def test_matrices_as_they_are_published(saved, content, arguments, values):
    saved(content, "t.csv")
    text = f'index age = ["kid", "old"]\nparam C[age, age] = table("t.csv", {arguments})\nspecies X'
    assert list(rxdsl.load(saved(text, "m.rxn")).params.values()) == values


def test_a_table_of_runs_has_any_letter_case_and_no_hidden_gaps(saved):
    model = rxdsl.parse("param beta = 1\nspecies X")
    assert model.run(1, params=saved("BETA\n2\n3\n", "p.csv")).params["beta"].values.tolist() == [2, 3]
    for cell in "#N/A", "#DIV/0!":
        with pytest.raises(rxdsl.DataError, match=r"p\.csv:3"):
            model.run(1, params=saved(f"beta\n1\n{cell}\n5\n", "p.csv"))


def test_files_of_graphs(saved):
    project = "*partition kinds\n*vertices 2\n1\n2\n*network web\n*vertices 2\n*edges\n1 2\n"
    assert list(rxdsl.read_network(saved(project, "p.paj")).node_columns) == ["kinds"]
    gexf = '<gexf><graph><attributes class="edge"><attribute id="w" title="W" type="float"><default/></attribute>'
    gexf += '</attributes><nodes><node id="a"/><node id="b"/></nodes><edges><edge source="a" target="b"/></edges></graph></gexf>'
    assert rxdsl.read_network(saved(gexf, "g.gexf")).n_edges == 1
    with pytest.raises(rxdsl.DataError, match="GEXF"):
        rxdsl.read_contacts(saved(gexf, "g.gexf"))
