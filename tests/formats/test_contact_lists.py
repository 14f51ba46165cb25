import datetime
import gzip
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rxdsl
from rxdsl.errors import DataNotice

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
EXPECTED = [("1", "2", 0, 40), ("1", "3", 60, 80), ("2", "3", 20, 40)]


def spells(contacts):
    found = contacts.spells()
    pairs = contacts.labels[contacts.ends].repeat(np.diff(found.first), axis=0)
    return sorted((*sorted(map(str, pair)), a, b) for pair, a, b in zip(pairs, found.starts, found.stops, strict=True))


@pytest.fixture
def read(tmp_path):
    def reader(content, **how):
        (tmp_path / "c.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
        return rxdsl.read_contacts(tmp_path / "c.txt", **how)

    return reader


@pytest.mark.parametrize(
    "text",
    [
        "100 1 2\n120 2 1\n120 2 3\n160 3 1\n",
        "3 1 160\n1 2 100\n2 3 120\n2 1 120\n",
        "100\t1\t2\tMED\tADM\r\n120\t2\t1\tADM\tMED\r\n120\t2\t3\tADM\tPAT\r\n160\t3\t1\tPAT\tMED\r\n",
        "% sym positive\n1 2 1 100\n1 2 1 120\n2 3 2 120\n1 3 1 160\n",
        ",contact_time,day,id1,id2\n0,100,7,1,2\n1,120,7,2,1\n2,120,7,2,3\n3,160,7,3,1\n",
        "# Source Target Timestamp\n1 2 100\n1 2 120\n2 3 120\n1 3 160\n",
        "Person A;Person B;Time (s)\n1;2;0,5\n1;2;20,5\n2;3;20,5\n1;3;60,5\n",
        "t;i;j;weight\n980;1;2;0,5\n1.000;1;2;0,5\n1.000;2;3;1\n1.040;1;3;2\n",
        "i,j,start,end\n1,2,0,30\n2,1,10,40\n2,3,20,40\n1,3,60,80\n",
        "onset,duration,tail,head\n5,40,1,2\n25,20,2,3\n65,20,1,3\n",
        "1 2 2019-06-13 05:28:00\n1 2 2019-06-13 05:28:20\n2 3 2019-06-13 05:28:20\n1 3 2019-06-13 05:29:00\n",
        "when,u,v\n2019-06-13T07:28:00+02:00,1,2\n2019-06-13T05:28:20Z,1,2\n2019-06-13T05:28:20Z,2,3\n2019-06-13T05:29Z,1,3\n",
        "date,time,a,b\n13/06/2019,23:59:40,1,2\n14/06/2019,00:00:00,1,2\n14/06/2019,00:00:00,2,3\n14/06/2019,00:00:40,1,3\n",
        "t,i,j\n6/13/19 5:28,1,2\n6/13/19 5:28:20,1,2\n6/13/19 5:28:20,2,3\n6/13/19 5:29,1,3\n",
        "i,j,start,duration_ms\n1,2,2024-03-05 10:00,40000\n2,3,2024-03-05 10:00:20,2e4\n1,3,2024-03-05 10:01,2e4\n",
        "1 2 2024-03-05 11:59:40 AM\n1 2 2024-03-05 12:00 PM\n2 3 2024-03-05 12:00 PM\n1 3 2024-03-05 12:00:40 PM\n",
        "visit_date time i j\n2024-03-05 23:59:40 1 2\n2024-03-06 0:00 1 2\n2024-03-06 0:00 2 3\n2024-03-06 0:00:40 1 3\n",
        "date,start,end,i,j\n2024-03-05,9:00,9:00:40,1,2\n2024-03-05,9:00:20,9:00:40,2,3\n2024-03-05,9:01,9:01:20,1,3\n",
        "i,j,t0,tf\n1,2,0,40\n2,3,20,40\n1,3,60,80\n",
        gzip.compress(b"1600000000 1 2\n1600000020 1 2\n1600000020 2 3\n1600000060 1 3\n", mtime=0),
    ],
)
def test_layouts(read, text):
    contacts = read(text)
    assert (spells(contacts), contacts.n_nodes, contacts.n_edges, contacts.period) == (EXPECTED, 3, 3, 80)


def test_tables_in_memory():
    rows = [(0, 1, 2), (20, 2, 1), (20, 2, 3), (60, 1, 3)]
    frame = pd.DataFrame(rows, columns=["time", "source", "target"])
    dated = frame.assign(time=pd.Timestamp("2024-03-05 14:30") + pd.to_timedelta(frame["time"], "s"))
    for source in frame, dated, dated.set_index("time"), dated.astype(str), rows, np.array(rows, float):
        assert spells(rxdsl.read_contacts(source)) == EXPECTED
    later = rxdsl.read_contacts(dated, origin="2024-03-05 14:29", resolution=datetime.timedelta(seconds=5))
    assert spells(later)[0] == ("1", "2", 60, 65)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(st.sampled_from("abc"), st.sampled_from("de"), st.integers(0, 20), st.integers(1, 6)), min_size=1
    )
)
def test_spells_cover_exactly_what_the_rows_do(rows):
    found = spells(rxdsl.read_contacts([(i, j, a / 10, b / 10) for i, j, a, b in rows], "i j start duration", origin=0))
    covered = [(i, j, tick) for i, j, a, b in found for tick in range(round(10 * a), round(10 * b))]
    assert covered == sorted({(i, j, tick) for i, j, a, b in rows for tick in range(a, a + b)})
    assert not {(i, j, a) for i, j, a, _ in found} & {(i, j, b) for i, j, _, b in found}


def test_the_notice_reports_the_layout_and_every_row_that_is_changed(read):
    words = "read the columns i, j, t; a row lasts 5, the smallest gap between times; dropped 1 self-loop and merged 1"
    with pytest.warns(DataNotice, match=words):
        contacts = read("ann bob 10\nbob ann 10\ncy cy 15\nbob cy 20\nann cy 30\n")
    assert contacts.layout == "columns i, j, t; a row lasts 5"
    with pytest.warns(DataNotice, match="if the times are rounded"):
        read("t i j\n" + "".join(f"{k / 180:.4f} 1 2\n" for k in range(50)))
    with pytest.warns(DataNotice, match="`origin` comes after the start of 1 row"):
        assert spells(read("t i j\n0 1 2\n20 1 3\n", origin=5, loop=True)) == [("1", "2", 0, 15), ("1", "3", 15, 35)]


def test_arguments_settle_what_is_ambiguous(read):
    assert spells(read("1 2 3\n2 3 4\n", columns=("i", "j", "t"))) == [("1", "2", 0, 1), ("2", "3", 1, 2)]
    assert spells(read("x,y,z,w\n9,1,2,3\n", columns=[None, "t", "i", "j"], resolution=2)) == [("2", "3", 0, 2)]
    assert spells(read("t,i,j\n0,1,2\n5,1,2\n", columns=("i", "j", "t"))) == [("1", "2", 0, 10)]
    assert read("date,i,j\n20240131,1,2\n20240201,1,2\n").period == 2 * 86_400
    assert read("t,i,j\n01/02/2024,1,2\n02/02/2024,1,2\n", date_format="%d/%m/%Y").resolution == 86_400


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("", 1, "the file has no rows"),
        ("t,i,j\n", 1, "no rows below the header"),
        ("1 2\n2 3\n", 1, "two nodes and a time"),
        ("1 2 3\n2 3 4\n3 4 5\n", 1, "`columns="),
        ("1 2 100 140\n2 3 120 180\n3 1 150 170\n", 1, "columns 3 and 4 could each be a time"),
        ("i,j,start,end\n1,2,0,5\n\n2,3,9,8\n", 4, "ends before it starts"),
        ("i,j,t,duration\n1,2,0,-5\n", 2, "ends before it starts"),
        ("t,i,j\n0,1,2\n20,1,3\nsoon,2,3\n", 4, "cannot read `soon` as a time"),
        ("t,i,j\n2024-02-28,1,2\n2024-02-30,1,3\n", 3, "cannot read `2024-02-30` as a time"),
        ("t,i,j\n0,1,2\n,1,3\n", 3, "a time is missing"),
        ("t,i,j\n0,1,2\n20,1\n", 3, "this row has 2 cells"),
        ("t,i,j\n01/02/2024,1,2\n02/02/2024,1,2\n", 2, "`date_format`"),
        ("day,time,i,j\n1,10,1,2\n1,30,1,3\n2,10,1,2\n2,20,2,3\n", 1, "`time` seems to start anew with each `day`"),
        ("t,i,j\n23:59:40,1,2\n00:00:00,1,2\n", 3, "passes midnight"),
        ("i,j,start,span\n1,2,0,5\n2,3,4,9\n", 1, "`span` could be the end or the duration"),
        ("source,target,type,id\n1,2,a,0\n2,3,a,1\n", 1, "no column is named as the time"),
        ("ann bob NA\nbob cy 1\ncy ann 2\n", 1, "cannot read `NA` as a time"),
        ("".join(f"{k % 7} {20 + k * 11 % 60} {k}\n" for k in range(80)), 1, "`columns="),
        ("t,i,j\n0,1,2\n0,2,3\n", None, "give `resolution`"),
        ("t,i,j\n0,1,1\n5,2,2\n", None, "no contact between two different nodes"),
    ],
)
def test_faults(read, text, line, words):
    with pytest.raises(rxdsl.DataError, match=re.escape(words)) as caught:
        read(text)
    assert caught.value.line == line


def test_rows_that_disagree_are_a_fault_only_for_a_model_that_reads_them(read):
    contacts = read("i,j,start,end,weight\n1,2,0,5,1\n1,2,3,8,2\n")
    assert rxdsl.parse("species S = rest\n2 S -> 2 S @ 1").methods(contacts=contacts)
    with pytest.raises(rxdsl.DataError, match="`weight` is 2 here, and 1 in a row of the same pair") as caught:
        rxdsl.parse("species S = rest\n2 S -> 2 S @ edge.weight").run(1, contacts=contacts)
    assert caught.value.line == 3
