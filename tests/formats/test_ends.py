"""Which columns are the ends of the edges, and which labels are nodes."""

import io
import itertools
import random

import networkx as nx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reading import edges, hinted

import rxdsl
from rxdsl.errors import DataNotice

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
TRIANGLE = {("ann", "bob"), ("bob", "cy"), ("ann", "cy"), ("ann", "di")}
ROWS = [("ann", "bob"), ("bob", "cy"), ("cy", "ann"), ("ann", "di")]
AGES = {"ann": 30, "bob": 41, "cy": 30, "di": 41}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("timestamp,sender,recipient", "{n}0,{i},{j}"),
        ("duration,callee,caller", "{n},{j},{i}"),
        ("year,origin_lat,origin_city,destination_lat,destination_city", "2020,1.{a},{i},1.{b},{j}"),
        ("origin_zone,origin_name,destination_zone,destination_name", "z{a},{i},z{b},{j}"),
        ("age1,age2,id1,id2", "{a},{b},{i},{j}"),
        ("person,friend,age1,age2", "{i},{j},{a},{b}"),
        ("person,friend,team1,team2", "{i},{j},t{a},t{b}"),
        ("id,infector,infectee", "{n},{i},{j}"),
        ("date,who,whom", "2020-01-0{n},{i},{j}"),
        ("survey,who,whom", "first,{i},{j}"),
    ],
)
@pytest.mark.parametrize("as_frame", [False, True])
def test_the_ends_are_found(saved, header, row, as_frame):
    lines = [row.format(n=n, i=i, j=j, a=AGES[i], b=AGES[j]) for n, (i, j) in enumerate(ROWS, 1)]
    text = "\n".join([header, *lines])
    how = {} if as_frame else {"header": True}
    assert edges(rxdsl.read_network(pd.read_csv(io.StringIO(text)) if as_frame else saved(text), **how)) == TRIANGLE


@pytest.mark.parametrize(
    "text",
    [
        "20 1 2\n40 2 3\n60 3 1\n80 1 4",
        "i,j,from,to\n1,2,0,5\n2,3,5,9\n3,1,0,9\n1,4,2,5",
        "nr,p,q\n1,1,2\n2,2,3\n3,3,1\n4,1,4",
    ],
)
def test_the_first_hint_of_a_doubt_works(saved, text):
    with pytest.raises(rxdsl.DataError, match="ends of the edges") as caught:
        rxdsl.read_network(saved(text))
    assert edges(rxdsl.read_network(saved(text), **hinted(caught.value))) == {(1, 2), (2, 3), (1, 3), (1, 4)}


OTHER_COLUMNS = {
    "small weight": lambda draw, row, i, j: [draw.randint(1, 5)],
    "large weight": lambda draw, row, i, j: [draw.randint(1, 80)],
    "fraction": lambda draw, row, i, j: [round(draw.random(), 3)],
    "time": lambda draw, row, i, j: [28_820 + 20 * (row // 2)],
    "step": lambda draw, row, i, j: [row // 4],
    "row number": lambda draw, row, i, j: [row],
    "interval": lambda draw, row, i, j: [row // 3, row // 3 + draw.randint(1, 4)],
    "ages": lambda draw, row, i, j: [20 + i * 7 % 30, 20 + j * 7 % 30],
    "roles": lambda draw, row, i, j: ["ABC"[i % 3], "ABC"[j % 3]],
}


@settings(max_examples=150)
@given(
    st.integers(0, 10**6),
    st.lists(st.sampled_from(list(OTHER_COLUMNS)), max_size=1),
    st.lists(st.sampled_from(list(OTHER_COLUMNS)), max_size=2, unique=True),
    st.sampled_from(["{}", "1{:03}", "n{}"]),
)
def test_a_table_without_a_header_is_read_rightly_or_refused(tmp_path_factory, seed, before, after, label):
    draw = random.Random(seed)
    pairs = [tuple(draw.sample(pair, 2)) for pair in nx.gnm_random_graph(50, 400, seed).edges]
    draw.shuffle(pairs)

    def cells(names, *row):
        return [cell for name in names for cell in OTHER_COLUMNS[name](draw, *row)]

    rows = [
        [*cells(before, n, *pair), *map(label.format, pair), *cells(after, n, *pair)] for n, pair in enumerate(pairs)
    ]
    path = tmp_path_factory.getbasetemp() / "ends"
    path.write_text("\n".join(" ".join(map(str, row)) for row in rows))
    try:
        found = {frozenset(map(str, pair)) for pair in edges(rxdsl.read_network(path))}
    except rxdsl.DataError as error:
        assert before and "columns=" in str(error)
    else:
        assert found == {frozenset(map(label.format, pair)) for pair in pairs}


@pytest.mark.parametrize("text", ["0 1 5\n0 2 3\n0 3 1", "1 2 1\n3 4 2\n5 6 1", "ann x 2\nbob y 1\ncy x 1\ndi z 2"])
def test_the_first_two_columns_need_not_share_labels(saved, text):
    assert rxdsl.read_network(saved(text)).n_edges == text.count("\n") + 1


def test_a_large_sparse_graph_is_judged_by_all_its_rows(saved):
    draw = random.Random(1)
    pairs = [draw.sample(range(60_000), 2) for _ in range(90_000)]
    network = rxdsl.read_network(
        saved("".join(f"{10**6 + n} {i} {j}\n" for n, (i, j) in enumerate(pairs))), columns="_ i j"
    )
    with pytest.raises(rxdsl.DataError, match="columns 2 and 3") as caught:
        rxdsl.read_network(saved("".join(f"{n} {i} {j}\n" for n, (i, j) in enumerate(pairs))))
    assert hinted(caught.value) == {"columns": ["_", "source", "target"]} and network.n_nodes < 60_000


def test_contacts_pass_over_a_pair_of_traits(saved):
    lines = [f"{20 * n},{AGES[i]},{AGES[j]},{i},{j}" for n, (i, j) in enumerate(ROWS)]
    assert edges(rxdsl.read_contacts(saved("\n".join(["time,age1,age2,person,friend", *lines])))) == TRIANGLE


@pytest.mark.parametrize("nobody", ["-1", "-999", "NA", "unknown", "\\N", "Total", ""])
@pytest.mark.parametrize("read", [rxdsl.read_network, rxdsl.read_contacts])
def test_a_placeholder_is_no_node(saved, nobody, read):
    path = saved(f"t,i,j,weight\n0,1,2,5\n20,7,{nobody},1\n40,2,3,6\n60,1,{nobody},1\n")
    with pytest.raises(rxdsl.DataError, match="skip=") as caught:
        read(path)
    assert caught.value.line == 3
    graph = read(path, **hinted(caught.value))
    assert graph.labels.tolist() == [1, 2, 3, 7] and edges(graph, "weight") == {(1, 2): 5, (2, 3): 6}


def test_labels_that_only_look_like_placeholders(saved):
    assert rxdsl.read_network(saved("-2 -1\n-1 0\n0 1\n1 2")).n_nodes == 5
    assert rxdsl.read_network(saved("ZA NA\nNA BW\nNA AO")).n_nodes == 4
    assert rxdsl.read_network(saved("-1 5\n5 6"), skip=[]).n_nodes == 3
    with pytest.warns(DataNotice, match="took `unknown` for a node"):
        assert rxdsl.read_network(saved("the unknown\nthe cat\nthe dog")).n_nodes == 4


def test_an_error_points_at_its_line_after_rows_were_left_out(saved):
    with pytest.raises(rxdsl.DataError, match="heavy") as caught:
        rxdsl.read_network(saved("i,j,weight\n1,-1,?\n1,2,5\n2,3,heavy"), skip=-1)
    assert caught.value.line == 4


def test_files_that_were_joined(saved):
    with pytest.warns(DataNotice, match="1 row like the header"):
        network = rxdsl.read_network(saved("source,target,weight\n1,2,5\nsource,target,weight\n2,3,6"))
    assert edges(network, "weight") == {(1, 2): 5, (2, 3): 6}


def test_an_accent_is_one_label_however_it_is_typed(saved):
    nodes = pd.DataFrame({"id": ["Jose\u0301", "B"], "team": ["e\u0301", "x"]})
    rows = [("Jos\u00e9", "B"), ("Jose\u0301", "C")]
    for source in rows, saved("".join(f"{i},{j}\n" for i, j in rows)):
        network = rxdsl.read_network(source, nodes=nodes)
        assert network.n_nodes == 3 and network.find("Jose\u0301") == network.find("Jos\u00e9") == 0
        assert network.node_columns["team"].show(0) == "\u00e9"


def test_the_index_of_a_data_frame_may_hold_the_ends():
    frame = pd.DataFrame({"origin": ["a", "b"], "destination": ["b", "c"], "trips": [3, 4]})
    assert edges(rxdsl.read_network(frame.set_index(["origin", "destination"])), "trips") == {
        ("a", "b"): 3,
        ("b", "c"): 4,
    }
    assert edges(rxdsl.read_network(frame.set_axis(["first", "second"]))) == {("a", "b"), ("b", "c")}


def test_a_table_of_nodes_is_no_edge_list(saved):
    with pytest.raises(rxdsl.DataError, match="table of nodes") as caught:
        rxdsl.read_network(saved("id,age\n1,30\n2,40"))
    assert rxdsl.read_network(saved("id,age\n1,30\n2,40"), **hinted(caught.value)).n_edges == 2


@pytest.mark.parametrize("line", [9, 150_001, 299_000])
def test_an_error_deep_in_a_file_names_its_line(saved, line):
    lines = ["10 20 0.5"] * 300_000
    lines[5] = lines[150_000 - 7] = "# a remark"
    lines[290_000] = ""
    lines[line - 1] = "10 -1 0.5"
    with pytest.raises(rxdsl.DataError, match="nobody") as caught:
        rxdsl.read_network(saved("\n".join(lines)))
    assert caught.value.line == line


@pytest.mark.parametrize(
    "header", ["h1,m1,h2,m2,n", "state_res,county_res,state_work,county_work,workers", "y1_st,y1_co,y2_st,y2_co,n"]
)
def test_a_label_may_have_two_parts(saved, header):
    people = [(house, member) for house in (1, 2) for member in (1, 2, 3)]
    pairs = list(itertools.combinations(people, 2))
    path = saved("\n".join([header, *(",".join(map(str, (*one, *other, 9))) for one, other in pairs)]))
    with pytest.raises(rxdsl.DataError, match="labels of two parts") as caught:
        rxdsl.read_network(path)
    for graph in rxdsl.read_network(path, **hinted(caught.value, -1)), rxdsl.read_contacts(path, "i i j j t", 1):
        assert graph.n_edges == len(pairs) and graph.find("2 3") is not None


def test_wide_tables_of_trips(saved):
    draw = random.Random(1)
    rows = [(draw.randint(1, 2), 1, *draw.sample(range(1, 60), 2), draw.randint(1, 4)) for _ in range(300)]
    frame = pd.DataFrame(rows, columns=["VendorID", "RatecodeID", "PULocationID", "DOLocationID", "payment_type"])
    assert edges(rxdsl.read_network(frame, directed=True)) == {row[2:4] for row in rows}
    assert edges(rxdsl.read_network(saved("work,home,n\n1,2,5\n1,3,7\n4,3,2\n2,3,1"), directed=True)) >= {
        (2, 1),
        (3, 4),
    }
    with pytest.raises(rxdsl.DataError, match="columns="):
        rxdsl.read_network(saved("2B,410,AER,2965,KZN,2990\n2B,410,ASF,2966,KZN,2990\n2B,410,ASF,2966,MRV,2962"))
