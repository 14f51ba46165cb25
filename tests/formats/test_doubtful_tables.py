"""Tables that invite a wrong reading get the right one, a notice or an error."""

import numpy as np
import pandas
import pytest

import rxdsl
from rxdsl.errors import DataNotice
from rxdsl.formats.data.series import read_numbers

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target\n1,2,0.5\n2,3,0.7\n3,4,0.1", "has 3 cells"),
        ("nr,p,q\n1,1,2\n2,2,3\n3,3,1\n4,1,4", "row numbers or the nodes"),
    ],
)
def test_edge_lists_that_are_refused(saved, text, message):
    with pytest.raises(rxdsl.DataError, match=message):
        rxdsl.read_network(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "source,target\n1,2,\n2,3,\n3,4,",
        "1,2 # first\n2,3\n3,4",
        '"from" "to"\n"1" 1 2\n"2" 2 3\n"3" 3 4',
        "from to\n1 1 2\n2 2 3\n3 3 4",
    ],
)
def test_spellings_of_a_path(saved, text):
    network = rxdsl.read_network(saved(text))
    assert network.labels[network.ends].tolist() == [[1, 2], [2, 3], [3, 4]]


def test_rows_that_are_taken_for_comments_get_a_notice(saved):
    with pytest.warns(DataNotice, match="2 of the rows for comments, first line 2"):
        rxdsl.read_network(saved("source,target\n#ai,#ml\n# a remark, and more\n#N/A,bob\nbob,#ai"))
    assert rxdsl.read_network(saved('source,target\n"#ai",#ml\nbob,#ai')).n_edges == 2


def test_a_column_has_decimal_points_or_thousands_but_not_both(saved):
    network = rxdsl.read_network(saved("source;target;weight;size\n1;2;1.250;3,4\n2;3;0.750;7.000"))
    assert [network.edge_columns[name].values.tolist() for name in ("weight", "size")] == [[1.25, 0.75], [3.4, 7000]]


def test_row_numbers_are_not_taken_for_labels_beside_a_rival(saved):
    people = pandas.DataFrame({"nr": [2, 0, 1], "age": [80, 5, 30]})
    for nodes in people, saved(people.to_csv()):
        with pytest.raises(rxdsl.DataError, match="row numbers or the column `nr`"):
            rxdsl.read_network([(0, 1), (1, 2)], nodes=nodes)
    for nodes in people.set_index("nr"), saved(people.to_csv(index=False)):
        assert rxdsl.read_network([(0, 1), (1, 2)], nodes=nodes).node_columns["age"].values.tolist() == [5, 30, 80]


@pytest.mark.parametrize(
    ("text", "length"),
    [
        ("day,i,j,duration_min\n1,1,2,360", 0.25),
        ("start_day,i,j,duration_h\n0,1,2,12", 0.5),
        ("minute,i,j,duration_s\n0,1,2,30", 0.5),
        ("i,j,start_min,end_s\n1,2,1,120", 1),
        ("time,i,j,duration_min\n2024-03-01 10:00,1,2,0:05:00", 300),
        ("hour,i,j,duration\n3,1,2,0:30:00", 0.5),
    ],
)
def test_units_of_contacts(saved, text, length):
    contacts = rxdsl.read_contacts(saved(text))
    np.testing.assert_allclose(contacts.stops - contacts.starts, [length])


def test_a_duration_with_a_unit_beside_times_without_gets_a_notice(saved):
    with pytest.warns(DataNotice, match="unit of the durations"):
        rxdsl.read_contacts(saved("t,i,j,duration_min\n0,1,2,5"))


def test_the_time_of_a_series(saved):
    titles = "time", "value"
    for text in "step count,time,rain\n7,1,5\n8,2,6", "id,month,rain\n7,1,5\n8,2,6", "rain,month\n5,1\n6,2":
        assert read_numbers(saved(text), titles, "rain").columns.tolist() == [[1, 2], [5, 6]]
    with pytest.raises(rxdsl.DataError, match="`week` and `day` could each be the time"):
        read_numbers(saved("week,day,rain\n1,7,5\n2,14,6"), titles, "rain")
    with pytest.raises(rxdsl.DataError, match="`1O` here"):
        read_numbers(saved("1O\n2\n3"), ("duration",))


@pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
@pytest.mark.parametrize("value", ['"home"', '"1"'])
@pytest.mark.parametrize(
    ("space", "table"),
    [
        ("network", "source,target,kind\n1,2,A\n1,2,B\n"),
        ("network", "source,target,kind\n1,2,A\n2,3,\n"),
        ("contacts", "i,j,start,end,kind\n1,2,0,5,A\n1,2,2,4,B\n"),
        ("contacts", "i,j,start,end,kind\n1,2,0,5,A\n1,2,6,7,\n"),
    ],
)
def test_a_flaw_in_a_column_that_is_compared_is_refused(tmp_path, space, table, value):
    one, other = ("home", "work") if "home" in value else ("1", "2")
    (tmp_path / "e.csv").write_text(table.replace("A", one).replace("B", other))
    rule = f"species S = rest, I = nodes(1)\nS + I -> 2 I @ if(edge.kind == {value}, 0.1, 0.3)\n"
    (tmp_path / "m.rxn").write_text(f'{rule}{space} "e.csv"')
    with pytest.raises(rxdsl.DataError, match="kind"):
        rxdsl.load(tmp_path / "m.rxn").run(until=100)
