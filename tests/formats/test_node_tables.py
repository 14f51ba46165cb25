import io

import pandas as pd
import pytest
from reading import hinted

import rxdsl
from rxdsl.errors import DataNotice

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
NUMBERS = [(0, 1), (1, 2)]
CODES = [("AAA", "BBB"), ("BBB", "CCC")]


def sizes(network):
    return network.node_columns["size"].values.tolist()


@pytest.mark.parametrize(
    ("graph", "text"),
    [
        (NUMBERS, "index,id,size\n0,0,10\n1,2,200\n2,5,3000"),
        (NUMBERS, "index,id,size\n7,2,3000\n8,1,200\n9,0,10"),
        (NUMBERS, ",name,size\n0,x,10\n1,y,200\n2,z,3000"),
        (NUMBERS, "id,size\n2.0,3000\n0.0,10\n1.0,200"),
        (NUMBERS, "id,size\nnumber,persons\n0,10\n1,200\n2,3000"),
        (NUMBERS, "id,size\n0,10\n1,200\n2,3000\nTotal,3210"),
        (NUMBERS, "id,size\n0,10\nid,size\n1,200\n2,3000"),
        (NUMBERS, 'id,notes,size\n0,"one,\ntwo\n# three",10\n1,,200\n2,"a ""b""\nc",3000'),
        (CODES, "name,iata,size\nNorth,AAA,10\nSouth,BBB,200\nCity,CCC,3000"),
        (CODES, "name,iata,size\nNorth,AAA,10\nX,\\N,1\nSouth,BBB,200\nY,\\N,2\nZ,,3\nCity,CCC,3000"),
        (CODES, "id,size\nAll regions,3210\nAAA,10\nBBB,200\nCCC,3000"),
        (CODES, 'id,size\nAAA,10\nBBB,200\nCCC,"3,000"'),
    ],
)
@pytest.mark.parametrize("as_frame", [False, True])
def test_the_rows_join_the_right_nodes(saved, graph, text, as_frame):
    nodes = pd.read_csv(io.StringIO(text)) if as_frame else saved(text)
    assert sizes(rxdsl.read_network(graph, nodes=nodes)) == [10, 200, 3000]


def test_two_columns_that_fit_alike_are_asked_about(saved):
    path = saved("index,id,size\n0,2,3000\n1,0,10\n2,1,200")
    with pytest.raises(rxdsl.DataError, match="`index` or the column `id`") as caught:
        rxdsl.read_network(NUMBERS, nodes=path)
    assert sizes(rxdsl.read_network(NUMBERS, nodes=path, **hinted(caught.value))) == [10, 200, 3000]
    assert sizes(rxdsl.read_network(NUMBERS, nodes=path, **hinted(caught.value, 1))) == [3000, 10, 200]


def test_a_sum_under_another_name_is_asked_about(saved):
    path = saved("id,size\nAAA,10\nBBB,200\nCCC,3000\nFrance,3210")
    with pytest.raises(rxdsl.DataError, match="`France` has no edges, and holds the sum") as caught:
        rxdsl.read_network(CODES, nodes=path)
    assert [rxdsl.read_network(CODES, nodes=path, **hinted(caught.value, way)).n_nodes for way in (0, 1)] == [3, 4]


def test_a_node_without_edges_gets_a_notice(saved):
    with pytest.warns(DataNotice, match="added 1 node without edges: `All Saints`"):
        assert rxdsl.read_network(CODES, nodes=saved("id,size\nAAA,1\nBBB,2\nAll Saints,5")).n_nodes == 4


@pytest.mark.parametrize("mark", ["\t", " ", ",", ";"])
def test_both_hints_for_a_table_without_a_header_work(saved, mark):
    rows = "0\tDISQ\r\n1\tDMCT\r\n2\tDISQ\r\n".replace("\t", mark)
    with pytest.raises(rxdsl.DataError, match="first line such as `id,group`") as caught:
        rxdsl.read_network(NUMBERS, nodes=saved(rows))
    for table, how in (rows, hinted(caught.value)), ("id,group\n" + rows, {}):
        groups = rxdsl.read_network(NUMBERS, nodes=saved(table), **how).node_columns["group"]
        assert [groups.show(node) for node in range(3)] == ["DISQ", "DMCT", "DISQ"]


def test_lines_keep_their_numbers_below_a_cell_of_several(saved):
    with pytest.raises(rxdsl.DataError, match="listed twice") as caught:
        rxdsl.read_network(NUMBERS, nodes=saved('id,notes\n0,"a\nb\nc"\n1,d\n0,e'))
    assert caught.value.line == 6


def test_stray_quotes_swallow_no_rows(saved):
    with pytest.raises(rxdsl.DataError, match="quotation") as caught:
        rxdsl.read_network(NUMBERS, nodes=saved('id,name,size\n0,"Al,1\n1,Bo,2\n2,Cy",3'))
    assert caught.value.line == 2


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (['"1,200"', '"1,225,000"', "310"], [1200, 1_225_000, 310]),
        (['"1,234.5"', '"2,345"', "3"], [1234.5, 2345, 3]),
        (["1 200", "1\u202f225\u202f000", "1'310"], [1200, 1_225_000, 1310]),
        (["1.200", "1.225.000", "310"], [1200, 1_225_000, 310]),
        (['"1,5"', '"1,234"', "3"], [1.5, 1.234, 3]),
        (["1.200", "1.225", "310"], [1.2, 1.225, 310]),
    ],
)
def test_thousands_that_leave_no_doubt(saved, cells, expected):
    path = saved("id,size\n" + "".join(f"{node},{cell}\n" for node, cell in enumerate(cells)))
    assert sizes(rxdsl.read_network(NUMBERS, nodes=path)) == expected


def test_thousands_in_doubt_are_asked_about(saved):
    path = saved('id,size\n0,"1,234"\n1,"2,345"\n2,"3,456"')
    with pytest.raises(rxdsl.DataError, match="two ways") as caught:
        rxdsl.parse("species S = rest\nS[i] -> S[i] @ i.size").run(1, network=rxdsl.read_network(NUMBERS, nodes=path))
    assert [sizes(rxdsl.read_network(NUMBERS, nodes=path, **hinted(caught.value, way)))[0] for way in (0, 1)] == [
        1234,
        1.234,
    ]


def test_a_counter_under_another_name_is_asked_about(saved):
    path = saved("OBJECTID,TAZ,size\n1,3,3000\n2,2,200\n3,1,10")
    with pytest.raises(rxdsl.DataError, match="`OBJECTID` or the column `TAZ`") as caught:
        rxdsl.read_network([(1, 2), (2, 3)], nodes=path)
    assert sizes(rxdsl.read_network([(1, 2), (2, 3)], nodes=path, **hinted(caught.value))) == [10, 200, 3000]


def test_thousands_between_semicolons(saved):
    assert sizes(rxdsl.read_network(NUMBERS, nodes=saved("id;size\n0;12.345\n1;9.870\n2;950"))) == [12_345, 9870, 950]
