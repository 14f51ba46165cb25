import concurrent.futures
import csv
import math
from pathlib import Path

import netCDF4
import networkx as nx
import pandas as pd
import pytest
import xarray

import rxdsl

MODEL = "param β = 2, mu = 1\nspecies S = rest, I = 1, R\nS + I -> 2 I @ β\nI -> R @ mu\nobserve final = I / 2"


@pytest.fixture(scope="module")
def result():
    graph = nx.Graph([("=SUM(A1)", "007"), ("007", (1, 2)), ((1, 2), 5)])
    how = {"sweep": {"β": [3, 9]}, "events": True, "per_node": True, "initial": {"I": ["007"]}}
    return rxdsl.parse(MODEL).run(2, 1, runs=4, seed=2**70, network=graph, **how)


def test_netcdf_holds_the_whole_result(result, tmp_path):
    result.save(tmp_path / "r.nc")
    again = rxdsl.load_result(tmp_path / "r.nc")
    assert again.to_xarray().identical(result.to_xarray()) and again.final.identical(result.final)
    assert again.events.equals(result.events) and again.per_node.identical(result.per_node)
    assert again.event_count.identical(result.event_count) and again._data.origin == result._data.origin
    with xarray.open_dataset(tmp_path / "r.nc") as plain:
        assert plain["I"].equals(result["I"]) and plain.attrs["model"] == MODEL


@pytest.mark.parametrize(
    "how", [{"summary": True}, {"events": True, "params": {"k": 0}}, {"record": []}, {"method": "ode"}]
)
def test_other_kinds_of_result_come_back(how, tmp_path):
    result = rxdsl.parse("param k = 1\nspecies X = 5\nX -> 0 @ k").run(math.inf, runs=3, **how)
    result.save(tmp_path / "r.nc")
    again = rxdsl.load_result(tmp_path / "r.nc")
    assert again.to_xarray().identical(result.to_xarray()) and again.stop_time.identical(result.stop_time)
    assert "events" not in how or again.events.empty


def test_a_file_of_format_1_opens():
    old = rxdsl.load_result(Path(__file__).parent / "saved" / "format-1.nc")
    assert (old.method, old.seed, old.exact, old.partial) == ("next-reaction", 7, True, False)
    assert old["I"].dims == ("wait", "run", "time") and old["I"].values.tolist() == [[[1, 2, 3]] * 2, [[1, 1, 2]] * 2]
    assert old.events.iloc[1].tolist() == [1, 0, 2, "spread", "c", "b"]
    assert old.final_per_node["I"].values[1, 0].tolist() == [True, True, False]
    assert old.stop_time.values.tolist() == [[2, 2], [2, 2]] and "fixed(wait)" in old.final.attrs["model"]


def test_tables(result, tmp_path):
    for name, read in ("r.csv", pd.read_csv), ("r.csv.gz", pd.read_csv), ("r.parquet", pd.read_parquet):
        result.save(tmp_path / name)
        assert read(tmp_path / name).equals(result.to_pandas())
    assert list(result.to_pandas()) == ["β", "run", "time", "S", "I", "R", "final"]


def test_a_label_cannot_become_a_formula(result, tmp_path):
    rxdsl.results.frames.write_tables([result.events], tmp_path / "log.csv", {})
    with (tmp_path / "log.csv").open(encoding="utf-8") as stream:
        assert {row["node"] for row in csv.DictReader(stream)} == {"'=SUM(A1)", "007", "(1, 2)", "5"}


def test_a_failed_write_leaves_the_old_file(result, tmp_path, monkeypatch):
    (path := tmp_path / "r.nc").write_text("old")

    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(rxdsl.results.netcdf.results, "put", fail)
    with pytest.raises(rxdsl.Error, match="No space left"):
        result.save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_files_that_are_no_result(result, tmp_path):
    result.save(tmp_path / "r.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "r.nc").read_bytes()[:3000])
    (tmp_path / "r.csv").write_text("run,time\n")
    netCDF4.Dataset(tmp_path / "other.nc", "w").close()
    with netCDF4.Dataset(tmp_path / "r.nc", "a") as file:
        file.format_version = 99
    cases = {
        "r.nc": "format 99",
        "cut.nc": "damaged",
        "r.csv": "not a NetCDF",
        "other.nc": "not saved by",
        "none.nc": "no such file",
    }
    for name, words in cases.items():
        with pytest.raises(rxdsl.DataError, match=words):
            rxdsl.load_result(tmp_path / name)


def test_threads_may_save_and_load(result, tmp_path):
    def through_a_file(number):
        result.save(tmp_path / f"{number}.nc")
        return rxdsl.load_result(tmp_path / f"{number}.nc")

    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert all(again.final.equals(result.final) for again in pool.map(through_a_file, range(40)))
