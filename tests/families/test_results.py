"""Overrides, sweeps, results and files of a model with families."""

from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray

import rxdsl
from rxdsl.formats.models.reader import converted

pytestmark = pytest.mark.filterwarnings("ignore::rxdsl.errors.DataNotice")
TEXT = """
index age = ["young", "old"]
param C[age, age] = 0, mu[age] = [1, 2]
species I[age] = [30, 50], D
die: I[age] -> D @ mu[age]
observe seen[a, b] = C[a, b] for a in age, b in age
observe pair[a, b] = I[a] + I[b] for a in age, b in age where a == b
"""
MODEL = rxdsl.parse(TEXT)
LABELS = ["young", "old"]
MATRIX = pd.DataFrame([[1, 2], [3, 4]], LABELS, LABELS)


def run(**how):
    return MODEL.run(1, 0.5, **{"runs": 3, "seed": 1, "method": "tree"} | how)


@pytest.mark.parametrize(
    "given",
    [
        {"C": [[1, 2], [3, 4]]},
        {"C": MATRIX.to_numpy()},
        {"C": pd.DataFrame(MATRIX.to_numpy())},
        {"C": MATRIX.iloc[::-1, ::-1]},
        {"C": MATRIX.stack()},
        {"C": MATRIX.stack().reset_index()},
        {"C": xarray.DataArray(MATRIX.T, dims=("age_2", "age"))},
        {"C": {"young": {"young": 1, "old": 2}, ("old", "young"): 3, ("old", "old"): 4}},
        {"C[young,young]": 1, "C": 4, 'C["young", "old"]': 2, "C[old, young]": 3},
    ],
    ids=range(9),
)
def test_the_ways_to_override_a_family(given):
    assert run(params=given).final["seen"].isel(run=0).values.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"params": {"C": [1, 2]}}, "needs 2 by 2 values, not 2"),
        ({"params": {"mu": {"yong": 1}}}, "did you mean `mu.young.`"),
        ({"params": {"mu[baby]": 1}}, "no parameter `mu.baby.`"),
        ({"initial": {"I": [1, 0.5]}}, "`I.old.` is 0.5"),
        ({"params": {"mu[old]": 1}, "sweep": {"mu": [1, 2]}}, "both swept and given"),
        ({"sweep": {"mu[old]": [1], "mu": [1, 2]}}, "swept twice"),
    ],
)
def test_a_bad_override_is_named(how, words):
    with pytest.raises(rxdsl.Error, match=words):
        run(**how)


def test_other_values_share_the_kernel():
    other = rxdsl.parse(TEXT.replace("[1, 2]", "[7, 7]"))
    assert other._pipeline.plan(None, None).module.fingerprint == MODEL._pipeline.plan(None, None).module.fingerprint


def test_results_have_the_dimensions():
    result = run(initial={"I": {"old": 7}}, events=True)
    assert list(result) == ["I", "D", "seen", "pair"] and result["seen"].dims == ("run", "time", "age", "age_2")
    assert result["I"].isel(run=0, time=0).to_series().to_dict() == {"young": 30, "old": 7}
    assert result["pair"].isel(run=0, time=0).values.tolist() == [[60, 0], [0, 14]]
    assert (result["I[old]"] == result["I"].sel(age="old")).all() and result.to_xarray()["I"].equals(result["I"])
    assert list(result.to_pandas())[2:5] == ["I[young]", "I[old]", "D"] == list(result.summary().index)[:3]
    assert set(result.events["rule"]) == {"die[young]", "die[old]"}
    assert len(result.plot("I").axes) >= 1
    assert list(run(record=["I", "mu"])) == ["I", "mu"] and list(run(record="I[old]")) == ["I[old]"]


def test_a_sweep_over_a_member_or_a_family():
    result = run(sweep={"mu[old]": [0, 99], "I": [4, 6]})
    assert result.final["I"].dims == ("mu[old]", "initial_I", "run", "age")
    assert result.final["I"].sel(age="old").isel(run=0).values.tolist() == [[4, 6], [0, 0]]
    assert run(sweep={"mu": [0, 99]}, summary=True)["I"].sel(statistic="mean", time=1).values.tolist() == [
        [30, 50],
        [0, 0],
    ]


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"summary": True},
        {"sweep": {"mu[old]": [1, 2]}, "events": True},
        {"record": ["I[old]", "D"]},
        {"method": "ode"},
        {"patches": [(1, 2)], "per_node": True, "record": "D"},
    ],
)
def test_a_saved_result_comes_back_whole(tmp_path, how):
    result = run(**how)
    result.save(tmp_path / "r.nc")
    again = rxdsl.load_result(tmp_path / "r.nc")
    assert again.to_xarray().identical(result.to_xarray()) and again.final.identical(result.final)
    assert again.to_pandas().equals(result.to_pandas())
    assert "per_node" not in how or again.per_node["I"].dims == ("run", "time", "patch", "age")
    with xarray.open_dataset(tmp_path / "r.nc") as plain:
        assert plain.attrs["format_version"] == (4 if "per_node" in how else 2)
        assert "record" in how or plain["I"].equals(result["I"])


def test_a_result_without_families_stays_format_1(tmp_path):
    rxdsl.parse("species X").run(0).save(tmp_path / "r.nc")
    with netCDF4.Dataset(tmp_path / "r.nc") as file:
        assert file.format_version == 1


def test_a_file_of_format_2_opens():
    old = rxdsl.load_result(Path(__file__).parents[1] / "formats" / "saved" / "format-2.nc")
    assert old["X"].dims == ("wait", "run", "time", "age") and old["X"].age.values.tolist() == ["young", "old"]
    assert old["X"].isel(run=0).values.tolist() == [[[2, 4], [0, 0]], [[2, 4], [2, 4]]]
    assert old["pair"].isel(wait=0, run=0, time=0).fillna(-1).values.tolist() == [[2, 4], [-1, 8]]
    assert old.per_node["X"].dims == ("wait", "run", "time", "patch", "age") and "die[old]" in set(old.events["rule"])


@pytest.mark.parametrize("name", ["out.rxn", "out.xml"])
def test_convert_writes_a_family_out(tmp_path, name):
    model = rxdsl.parse(
        TEXT + "at 0.25 every 0.5: 50% of I[age] -> D\nD -> (poisson(mean=1)) I[age] @ 1\nsimulate until = 1"
    )
    (tmp_path / name).write_text(converted(model._definition, tmp_path / name))
    mine, written = (one.run(1, method="ode").final for one in (model, rxdsl.load(tmp_path / name)))
    np.testing.assert_allclose(mine["I"].values[0], [written["I_young"].item(), written["I_old"].item()], rtol=0.1)


def test_one_member_is_swept_while_its_family_is_given():
    seen = MODEL.run(0, params={"C": xarray.DataArray([[1, 2], [3, 4]])}, sweep={"C[old,young]": [7, 8]}).final["seen"]
    assert seen.squeeze().values.tolist() == [[[1, 2], [7, 4]], [[1, 2], [8, 4]]]
    with pytest.raises(rxdsl.ModelError, match="is given 2 values"):
        MODEL.run(0, params={"mu": pd.Series([1, 2], ["old", "old"])})


def test_events_that_cascade_get_a_warning():
    text = "index k = 1 to 3\nspecies X[k] = [9, 5, 0]\nat 1: 100% of X[{}] -> X[{}] for a in 1 to 2"
    assert rxdsl.parse(text.format("3 - a", "4 - a")).run(1).final["X"].values.tolist() == [[0, 9, 5]]
    with pytest.warns(rxdsl.errors.ModelWarning, match="one after another"):
        rxdsl.parse(text.format("a", "a + 1"))


def test_a_file_of_format_2_has_the_variables_of_its_patches():
    old = rxdsl.load_result(Path(__file__).parents[1] / "formats" / "saved" / "format-2-variables.nc")
    assert old.per_node["open"].squeeze().values.tolist() == [[1, 1], [0, 1]] and old.final["X"] == 3
