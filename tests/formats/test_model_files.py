import gzip
import math

import pytest
from theory import assert_mean

import rxdsl

NETWORK = """\
# Created by BioNetGen 2.7.0
begin parameters
    1 kon   0.5  # Constant
    2 A0    2*(1+0)  # ConstantExpression
    3 pi    ln(_e)/2
end parameters
begin molecule types
    1 A(a)
end molecule types
begin species
    1 A(a) A0
    2 A(a!1).A(a!1) 0
    3 @cell::$Source() 10
    4 B() 0
end species
begin reactions
    1 1,1 2 0.5*kon #_R1
    2 3 4 pi #_R2
    3 0 4 1e0
end reactions
begin groups
    1 Total   1,2*2
    2 Made    4
    3 Empty
end groups
"""


def load(tmp_path, content, name="model.net"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return rxdsl.load(tmp_path / name)


def test_a_bionetgen_network(tmp_path):
    model = load(tmp_path, gzip.compress(NETWORK.encode()), "model.net.gz")
    result = model.run(until=1, runs=20_000, seed=1, method="rssa")
    assert list(result) == ["Total", "Made", "Empty"] and (result["Total"] == 2).all()
    assert_mean(result.final["Made"], 10 * 0.5 + 1)
    result = model.run(until=1, runs=20_000, seed=1, method="rssa", params={"kon": 2}, record=["A(a)"])
    assert_mean(result.final["A(a)"], 2 * math.exp(-1.0 * 2 * 1))  # the rate is 0.5 kon A (A - 1)


@pytest.mark.parametrize(
    ("old", "new", "message", "line"),
    [
        ("0.5*kon", "0.5*koff", "`koff` is not declared", 17),
        ("0.5*kon", "-kon^2", "add brackets", 17),
        ("0.5*kon", "mratio(kon)", "`mratio` is not supported", 17),
        ("1 1,1 2", "1 1,9 2", "no species number 9", 17),
        ("1 1,1 2", "1 1;1 2", "cannot read this line", 17),
        ("2 3 4 pi", "1 3 4 pi", "two reactions", 18),
        ("begin groups", "begin model\nbegin groups", "no `model` block", 21),
        ("end groups", "", "no `end groups`", 21),
        ("end species", "", "no `end species`", 10),
    ],
)
def test_what_is_not_supported_is_refused_by_name(tmp_path, old, new, message, line):
    with pytest.raises(rxdsl.ModelError, match=message) as caught:
        load(tmp_path, NETWORK.replace(old, new))
    assert caught.value.line == line


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    model = load(tmp_path, f"param β = 2{line_end}species X = β{line_end}".encode(encoding), "model.rxn")
    assert list(model._definition.parameters) == ["β"]


def test_an_unknown_code_page_is_tolerated_only_in_comments(tmp_path):
    assert list(load(tmp_path, "# Génois\nspecies X # µm".encode("cp1252"))._definition.species) == ["X"]
    with pytest.raises(rxdsl.ModelError, match="save the file as UTF-8") as caught:
        load(tmp_path, "# Вирус\nspecies Вирус".encode("cp1251"))
    assert (caught.value.line, caught.value.column) == (2, 9)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\x1f\x8b\x08 cut", "damaged"),
        (b"PK\x03\x04\0\0\0", "the archive is damaged"),
        (b"<sbml/>", "SBML"),
        (b"", "no species"),
    ],
)
def test_files_that_are_not_models(tmp_path, content, message):
    with pytest.raises(rxdsl.ModelError, match=message):
        load(tmp_path, content)


def test_missing_files_and_folders(tmp_path):
    for path in tmp_path, tmp_path / "absent.rxn":
        with pytest.raises(rxdsl.ModelError, match="cannot read"):
            rxdsl.load(path)
