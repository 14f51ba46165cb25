"""Moves along each edge, and recorded movements."""

import math
import re

import pandas as pd
import pytest
from reading import hinted
from scipy import stats
from theory import assert_counts, methods_in

import rxdsl
from rxdsl.errors import DataNotice

ROADS = pd.DataFrame({"source": [*"AAB"], "target": [*"BCC"], "km": [1.0, 2.0, 4.0], "weight": [0, 0, 0]})
GRAPH = rxdsl.read_network(ROADS, directed=True)


def final(text, until, **how):
    return rxdsl.parse(text.replace("; ", "\n")).run(until, seed=1, per_node=True, **how).final_per_node


@pytest.mark.parametrize("method", methods_in("patches"))
def test_diffusion_ends_up_uniform(method):
    counts = final("species X = 20 at 0; move X @ 1 per edge; patches star(4)", 10, runs=1000, method=method)["X"]
    assert_counts(counts.sel(patch=0), stats.binom(20, 1 / 4))


@pytest.mark.parametrize("method", ["auto", "tau-leap", "ode"])
def test_each_edge_has_its_own_rate_whatever_the_weights(method):
    text = 'param power = 1; species X = 20000 at "A", Y = 9 at "A"; move X @ 2 / edge.km^power per edge; move Y @ 1'
    counts = final(text, 0.5, patches=GRAPH, runs=20, method=method, sweep={"power": [0, 1]}).mean("run")
    assert counts["X"].sel(patch="A").values == pytest.approx([20000 * math.exp(-2), 20000 * math.exp(-1.5)], rel=0.05)
    in_b = 20000 * 2 / (3 - 0.5) * (math.exp(-0.25) - math.exp(-1.5))
    assert (
        counts["X"].sel(patch="B", power=1) == pytest.approx(in_b, rel=0.05) and (counts["Y"].sel(patch="A") == 9).all()
    )


@pytest.mark.parametrize(
    ("rate", "words"),
    [
        ("edge.km + X per edge", "`X` changes during a run"),
        ("edge.km - 3 per edge", "is -2 on the edge between `A` and `B`"),
        ("edge.miles per edge", "no column `miles`"),
        ("edge.km", "needs an edge"),
    ],
)
def test_a_faulty_rate_is_named(rate, words):
    with pytest.raises(rxdsl.Error, match=re.escape(words)):
        final(f"species X; move X @ {rate}", 1, patches=GRAPH)


@pytest.fixture
def replayed(tmp_path):
    def run(rows, until=10, runs=1, method=None, start=None, **arguments):
        (tmp_path / "m.csv").write_text(rows.replace(" / ", "\n"))
        given = "".join(f', {name}="{value}"' for name, value in arguments.items())
        text = f'species S = 6 at "A", I = 2 at "A"; move S, I by file("{tmp_path}/m.csv"{given})'
        return final(text, until, patches=GRAPH, runs=runs, method=method, start=start)

    return run


def totals(counts):
    return (counts["S"] + counts["I"]).squeeze().values.round(6).tolist()


def test_those_who_go_are_chosen_uniformly(replayed):
    rows = "time,origin,destination,number / 2,B,C,9 / 1,A,B,4"
    assert_counts(replayed(rows, runs=2000)["I"].sel(patch="C"), stats.hypergeom(8, 2, 4))
    assert replayed(rows, method="ode")["I"].sel(patch="C") == pytest.approx(1)
    for method in "auto", "ode":
        assert totals(replayed(rows, math.inf, method=method)) == [4, 0, 4]
        assert totals(replayed(rows, 1, method=method)) == [4, 4, 0]
        assert totals(replayed(rows, start=1.5, method=method)) == [8, 0, 0]


@pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
@pytest.mark.parametrize(
    "rows",
    [
        "1 A B 3 / 2 B C 1",
        "animals;to;from;day / 3;B;A;1 / 1;C;B;2",
        ",date,source_id,dest_id,n,remark / 0,2024-03-01,A,B,3,x / 1,2024-03-05,B,C,1,y / 2,2024-04-01,A,C,5,z",
        "t,origin,destination / 1,A,B / 1,A,B / 1,A,C / 2,C,C",
    ],
)
def test_layouts(replayed, rows):
    assert totals(replayed(rows)) == [5, 2, 1]


def test_dates_take_an_origin_and_a_unit(replayed):
    rows = "date,from,to,count / 2024-01-08,A,B,1 / 2024-01-22,A,C,1"
    assert totals(replayed(rows, 2, origin="2024-01-01", unit="weeks")) == [7, 1, 0]
    with pytest.warns(DataNotice, match="count in days from 2024-01-08"):
        assert totals(replayed(rows, 14)) == [6, 1, 1]
    with pytest.warns(DataNotice, match="wholly outside the run"):
        replayed(rows, 2, origin="2023-01-01", unit="weeks")


@pytest.mark.parametrize(
    "rows",
    [
        "when,seller,buyer,size / 1,A,B,3",
        "day,from,to,cattle,km / 1,A,B,3,7",
        "1,A,B,3,x",
        "seller,buyer,day,n / A,B,1,3",
        "t,from,to,weight / 1,A,B,3",
    ],
)
def test_a_doubt_has_a_hint_that_works(replayed, rows):
    with pytest.raises(rxdsl.DataError) as caught:
        replayed(rows)
    assert totals(replayed(rows, **hinted(caught.value))) == [5, 3, 0]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("1,A,B,0.5", "0.5 is not a number of individuals"),
        ("1,A,Z,1", "no patch `Z`"),
        ("1,A,B,<5", "`<5` here"),
        ("1,A,B,", "empty"),
        ("1,,B,1", "empty"),
    ],
)
def test_a_faulty_row_is_named(replayed, row, words):
    with pytest.raises(rxdsl.Error, match=words):
        replayed(f"time,origin,destination,number / 0,A,B,1 / {row}")
