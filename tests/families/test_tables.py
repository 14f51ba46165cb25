"""`table` and `labels`."""

import re

import pandas as pd
import pytest
from reading import hinted

import rxdsl

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
INDICES = 'index age = ["young", "old"], sex = ["f", "m", "x"], k = 1 to 2\nspecies X\n'


@pytest.fixture
def values(tmp_path):
    def read(declaration, text, arguments=""):
        (tmp_path / "t.csv").write_text(text.replace(" / ", "\n"))
        (tmp_path / "m.rxn").write_text(f'{INDICES}param {declaration} = table("t.csv"{arguments})')
        return list(rxdsl.load(tmp_path / "m.rxn").params.values())

    return read


@pytest.mark.parametrize(
    ("declaration", "text", "arguments"),
    [
        ("N[age]", "5 / 7", ""),
        ("N[age]", "count / 5 / 7", ""),
        ("N[age]", "5,7", ""),
        ("N[age]", "old,young / 7,5", ""),
        ("N[age]", "old,7 / young,5", ""),
        ("N[age]", "group,count / old,7 / baby,1 / young,5 / Total,13", ""),
        ("N[age]", ",count,group,share / 0,7,old,0.6 / 1,5,young,0.4", ', column="count"'),
        ("N[age]", "age;N;share / old;7;0,6 / young;5;0,4", ""),
        ("N[k]", "k,value / 2,7 / 1,5", ""),
        ("N[k]", "size,value / 2,7 / 1,5", ""),
        ("N[k]", "2,7 / 1,5", ""),
    ],
)
def test_a_vector(values, declaration, text, arguments):
    assert values(declaration, text, arguments) == [5, 7]


@pytest.mark.parametrize(
    ("declaration", "text"),
    [
        ("C[age, age]", "1,2 / 3,4"),
        ("C[age, age]", ",old,young / old,4,3 / young,2,1"),
        ("C[age, age]", "age,young,old / old,3,4 / young,1,2"),
        ("C[age, age]", "old,young / 4,3 / 2,1"),
        ("C[age, age]", "old,4,3 / young,2,1"),
        ("C[age, age]", ",V1,V2 / old,4,3 / young,2,1"),
        ("C[age, age]", "from,to,n / old,old,4 / old,young,3 / young,old,2 / young,young,1"),
        ("C[age, age]", "n,age_2,age / 4,old,old / 3,young,old / 2,old,young / 1,young,young"),
        ("C[k, k]", ",2,1 / 2,4,3 / 1,2,1"),
        ("C[k, k]", "a,b,n / 2,2,4 / 2,1,3 / 1,2,2 / 1,1,1"),
        ("C[k, k]", "1,1,1 / 1,2,2 / 2,1,3 / 2,2,4"),
        ("C[age, k]", ",young,old / 1,1,3 / 2,2,4"),
        ("C[age, k]", "k,group,n / 1,young,1 / 2,young,2 / 1,old,3 / 2,old,4"),
    ],
)
def test_a_matrix(values, declaration, text):
    assert values(declaration, text) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("declaration", "text", "words"),
    [
        ("N[age]", "5 / 7 / 9", "needs 2 values, and this table has 3"),
        ("N[sex]", "sex,n / f,5 / m,7", "no row for `N[x]`"),
        ("N[age]", "group,n / child,5 / adult,7", "has the labels of `age`"),
        ("N[age]", "age;n / old;60.500 / young;1.900", "`1.900` could be read in two ways"),
        ("N[k]", "rank,group,x / 2,1,5 / 1,2,6", "could hold the labels of `k`"),
        ("N[k]", "k,n / 0,5 / 1,7", "no row for `N[2]`"),
        ("N[age]", "age,n / old,5 / young,7 / old,9", "`N[old]` has a value already"),
        ("N[age]", "age,n / old,5 / young,", "`n` is empty here"),
        ("N[age]", "age,k,m / old,5,1 / young,7,2", 'column="m"'),
        ("C[age, age]", "1,2 / 3,4 / 5,6", "needs 2 by 2 values, and this table has 3 by 2"),
        ("C[age, age]", ",young,old / young,1, / old,3,4", "a gap for `C[young,old]`"),
        ("C[age, sex]", ",f,m / young,1,2 / old,3,4", "the label `x` of `sex` stands nowhere"),
        ("C[age, age]", ",a,b / a,1,2 / b,3,4", "has the labels of `age`"),
    ],
)
def test_a_fault_is_named(values, declaration, text, words):
    with pytest.raises(rxdsl.DataError, match=re.escape(words)):
        values(declaration, text)


@pytest.mark.parametrize(
    "text",
    [
        "age,count\nold,7\nyoung,5",
        "group,count\nold,7\nyoung,5\nTotal,12",
        "old,7\nyoung,5",
        "sex,age\nf,old\nf,young\nm,old",
    ],
)
def test_labels(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert rxdsl.parse(f'index age = labels("{tmp_path}/t.csv")\nspecies X').indices == {"age": ["old", "young"]}


def test_labels_in_doubt_and_in_a_workbook(tmp_path):
    (tmp_path / "t.csv").write_text("old\nyoung")
    with pytest.raises(rxdsl.DataError, match="a label or a header") as caught:
        rxdsl.parse(f'index age = labels("{tmp_path}/t.csv")\nspecies X')
    assert hinted(caught.value, 1) == {"header": False}
    assert rxdsl.parse(f'index a = labels("{tmp_path}/t.csv", header=false)\nspecies X').indices == {
        "a": ["old", "young"]
    }
    pd.DataFrame({"size": [5, 1], "n": [3, 4]}).to_excel(tmp_path / "t.xlsx", index=False)
    model = rxdsl.parse(f'index size = labels("{tmp_path}/t.xlsx")\nspecies X[size] = table("{tmp_path}/t.xlsx")')
    assert model.run(0).final["X"].sel(size=5) == 3
