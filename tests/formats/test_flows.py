"""Which column moves between patches follow."""

import warnings

import pytest
from reading import hinted
from scipy import stats
from theory import assert_counts

import rxdsl
from rxdsl.errors import DataNotice

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
MODEL = 'species X = 10 at "A"\nmove X @ 1\n'


def assert_share(model, share, **how):
    """Of those who leave A, this share goes to B."""
    result = model.run(50, runs=2000, seed=1, per_node=True, **how)
    assert_counts(result.final_per_node["X"].sel(patch="B"), stats.binom(10, share))


@pytest.mark.parametrize("title", ["flow", "Trips", "n_commuters", "amount", "count", "PASSENGERS", "value"])
def test_a_flow_is_the_weight(saved, title):
    patches = rxdsl.read_network(saved(f"origin,destination,km,{title}\nA,B,1,9\nA,C,3,1"), directed=True)
    with pytest.warns(DataNotice, match=f"moves follow `{title}`"):
        assert_share(rxdsl.parse(MODEL), 0.9, patches=patches)


@pytest.mark.parametrize(
    ("weight", "share"), [('"km"', 0.25), ("km", 0.25), ("none", 0.5), ('"none"', 0.5), ("false", 0.5)]
)
def test_weight_names_another_column_or_none(saved, weight, share):
    saved("origin,destination,km,weight\nA,B,1,9\nA,C,3,1", "f.csv")
    model = rxdsl.load(saved(f'{MODEL}patches file("f.csv", directed=true, weight={weight})', "m.rxn"))
    with warnings.catch_warnings(action="error"):
        assert_share(model, share)


def test_numbers_that_are_not_used_get_a_notice(saved):
    patches = rxdsl.read_network(saved("origin,destination,seats\nA,B,9\nA,C,1"), directed=True)
    with pytest.warns(DataNotice, match='do not use `seats`; pass `weight="seats"`'):
        assert_share(rxdsl.parse(MODEL), 0.5, patches=patches)
    assert_share(rxdsl.parse(MODEL), 0.9, patches=rxdsl.read_network(patches, weight="seats"))


@pytest.mark.parametrize(
    ("rows", "how", "words"),
    [
        ("trips,passengers\nA,B,9,1\nA,C,1,1", {"directed": True}, "could each be the flow"),
        ("day,trips\nA,B,1,4\nA,B,2,5\nA,C,1,1", {"directed": True}, "`trips` 5 here and 4 before"),
        ("trips\nA,B,9\nB,A,0\nA,C,1", {}, "`trips` 0 here and 9 before"),
        ('trips\nA,B,"9,000"\nA,C,"1,000"', {"directed": True}, "two ways"),
    ],
)
def test_a_doubt_about_flows_has_a_hint_that_works(saved, rows, how, words):
    path = saved("origin,destination," + rows)
    with pytest.raises(rxdsl.DataError, match=words) as caught:
        rxdsl.parse(MODEL).run(1, patches=rxdsl.read_network(path, **how))
    assert_share(rxdsl.parse(MODEL), 0.9, patches=rxdsl.read_network(path, **how | hinted(caught.value)))


def test_the_flow_of_a_dropped_diagonal_is_told(saved):
    with pytest.warns(DataNotice, match="80% of the `commuters`"):
        rxdsl.read_network(saved("origin,destination,commuters\nA,A,80\nA,B,20"))


@pytest.mark.parametrize(
    ("title", "how", "share"), [("trips", {}, 0.9), ("km", {"weight": "km"}, 0.9), ("weight", {"weight": None}, 0.5)]
)
def test_the_mean_field_follows_the_same_flows(saved, title, how, share):
    patches = rxdsl.read_network(saved(f"origin,destination,{title}\nA,B,9\nA,C,1"), directed=True, **how)
    result = rxdsl.parse(MODEL).run(50, method="ode", patches=patches, per_node=True)
    assert result.final_per_node["X"].sel(patch="B").item() == pytest.approx(10 * share, rel=1e-4)
