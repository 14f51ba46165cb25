"""Every reader gives the same result for a file as editors and spreadsheets save it."""

import gzip
import re
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rxdsl
from rxdsl.errors import DataNotice
from rxdsl.formats.data.series import read_numbers

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
TABLES = {
    "edges": "source,target,weight\nZoé,007,-1.5\n007,NA,2\nNA,Zoé,0.25\n",
    "contacts": "time,source,target,weight\n20,Zoé,007,-1.5\n40,007,NA,2\n80,NA,Zoé,0.25\n",
    "nodes": "id,age\nZoé,-1.5\n007,2\nNA,0.25\n",
    "series": "time,rain\n0,-1.5\n10,2\n30,0.25\n",
}


def content(kind, path):
    if kind == "series":
        return read_numbers(path, ("time", "value")).columns.tolist()
    if kind == "nodes":
        read = rxdsl.read_network([("007", "NA")], nodes=path)
        return [
            read.labels.tolist(),
            *(c.values.tolist() for name, c in read.node_columns.items() if name.lower() == "age"),
        ]
    read = rxdsl.read_network(path) if kind == "edges" else rxdsl.read_contacts(path)
    return (
        read.labels[read.ends].tolist(),
        read.edge_columns["weight"].values.tolist(),
        list(getattr(read, "stops", [])),
    )


def decimal_commas(text, mark):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", mark))


def numbered(text, title):
    return "".join(f"{f'{row},' if row else title}{line}\n" for row, line in enumerate(text.splitlines()))


FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no-break spaces": lambda text: text.replace(",", ",\u00a0"),
    "no-break spaces alone": lambda text: text.replace(",", "\u00a0"),
    "minus signs": lambda text: text.replace("-", "\u2212"),
    "typographic quotes": lambda text: text.replace("Zoé", "“Zoé”"),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", "  "),
    "decimal commas": lambda text: decimal_commas(text, ";"),
    "decimal commas and tabs": lambda text: decimal_commas(text, "\t"),
    "decimal commas and spaces": lambda text: decimal_commas(text, " "),
    "capitals": lambda text: text.partition("\n")[0].upper() + "\n" + text.partition("\n")[2],
    "header behind a mark": lambda text: "# " + text,
    "title": lambda text: "Survey of the village, spring 2024, first, second and third wave\n\n" + text,
    "titles of a spreadsheet": lambda text: (
        "".join(title + "," * text.partition("\n")[0].count(",") + "\n" for title in ("Survey", "")) + text
    ),
    "title and spaces": lambda text: "The survey of the village in spring\n" + text.replace(",", " "),
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "index of pandas": lambda text: numbered(text, ","),
    "index of R": lambda text: numbered(text, ""),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", TABLES)
def test_tables(kind, form, tmp_path):
    saved = FORMS[form](TABLES[kind])
    (tmp_path / "clean").write_bytes(TABLES[kind].encode())
    (tmp_path / "saved").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert content(kind, tmp_path / "saved") == content(kind, tmp_path / "clean")


@pytest.mark.parametrize("form", ["byte-order mark", "UTF-16", "Windows-1252", "CR", "no-break spaces", "minus signs"])
def test_models(form, tmp_path):
    saved = FORMS[form]("param é = 3,k = é - 1\nspecies X = k\nX -> 0 @ 1\n")
    (tmp_path / "m.rxn").write_bytes(saved if isinstance(saved, bytes) else saved.encode())
    assert rxdsl.load(tmp_path / "m.rxn").run(0)["X"].item() == 2


def test_a_label_in_quotes_stays_as_typed_and_a_column_goes_by_any_case(tmp_path):
    (tmp_path / "e–1.csv").write_text("from,to,Contact Time\nO’Brien,Jean–Luc,0\n", encoding="utf-8")
    (tmp_path / "m.rxn").write_text(
        'species S = rest, I = nodes(“O’Brien”)\nS + I -> 2 I @ 2 × edge.contact_time\nnetwork "e–1.csv"',
        encoding="utf-8",
    )
    assert rxdsl.load(tmp_path / "m.rxn")._pipeline.check()


def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path):
    (path := tmp_path / "f").write_bytes("Иван Анна\nАнна Олег\n".encode("cp1251"))
    with pytest.raises(rxdsl.DataError, match='encoding="cp1251"'):
        rxdsl.read_network(path)
    assert rxdsl.read_network(path, encoding="cp1251").find("Олег") == 2
    path.write_bytes("Łukasz Ola\n".encode("cp1250"))
    with pytest.warns(DataNotice, match="read as Windows-1252; `encoding`"):
        rxdsl.read_network(path)
    path.write_text("".join(f"{row} {row * 3 % 5} {(row * 3 + 1) % 5}\n" for row in range(5)))
    with pytest.raises(rxdsl.DataError, match="row numbers or the nodes"):
        rxdsl.read_network(path)
    assert rxdsl.read_network(path, columns="_ source target").n_edges == 5
    path.write_text("rain,snow,time\n1,2,0\n3,4,5\n")
    with pytest.raises(rxdsl.DataError, match='column="snow"'):
        read_numbers(path, ("time", "value"))
    model = rxdsl.parse(f'species X\nseries s = linear("{path}", column="Snow")\nobserve y = s')
    assert model.run(5, 2.5)["y"].values.tolist() == [[2, 3, 4]]


def test_a_series_passes_over_a_column_of_remarks(tmp_path):
    (path := tmp_path / "f").write_text("day,remarks,rain\n0,dry,1\n4,,3\n")
    assert read_numbers(path, ("time", "value")).columns.tolist() == [[0, 4], [1, 3]]


PIECES = st.sampled_from([",", ";", "\t", " ", "\n", "\r", '"', "#", "%", "", "-", "1e999", "nan", "0", "9" * 30, "2024-13-01", "1/2/2003", "12:00", "é", "\x1b", "*Vertices 3", "graph [", "<", "time", "end"])  # fmt: skip
EDITS = st.lists(st.tuples(st.integers(0, 70), st.integers(0, 6), PIECES), min_size=1, max_size=5)


@pytest.mark.parametrize("kind", TABLES)
@settings(max_examples=250)
@given(EDITS, st.booleans())
def test_a_mutated_table_gives_a_result_or_an_error_of_ours(kind, tmp_path_factory, edits, has_header):
    text = TABLES[kind] if has_header else TABLES[kind].partition("\n")[2]
    for place, length, piece in edits:
        text = text[:place] + piece + text[place + length :]
    (path := tmp_path_factory.getbasetemp() / "mutated").write_bytes(text.encode())
    readers = {
        "edges": rxdsl.read_network,
        "contacts": rxdsl.read_contacts,
        "series": lambda p: read_numbers(p, ("time", "value")),
    }
    with warnings.catch_warnings(action="ignore", category=DataNotice):
        try:
            assert readers.get(kind, lambda p: rxdsl.read_network([("007", "NA")], nodes=p))(path) is not None
        except rxdsl.Error as error:
            assert "\x1b" not in str(error)
