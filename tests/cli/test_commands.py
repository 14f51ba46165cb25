import io
import os
import select
import signal
import subprocess
import sys

import pandas as pd
import pytest

import rxdsl
from rxdsl.cli.app import main
from rxdsl.resources import shipped

posix = pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `rxdsl` in a folder that holds sir.rxn, and returns its status and its two outputs."""

    def command(line):
        monkeypatch.setattr(sys, "argv", ["rxdsl", *line.split()])
        with pytest.raises(SystemExit) as caught:
            main()
        return caught.value.code, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    (tmp_path / "sir.rxn").write_text(command("examples sir")[1], encoding="utf-8")
    return command


def test_a_pipe_gets_csv_and_nothing_else(command):
    status, out, err = command("run sir.rxn --runs 3 --until 4 --every 2 --seed 7 --set beta=1/2 --set I=9")
    expected = rxdsl.load("sir.rxn").run(runs=3, until=4, every=2, seed=7, params={"beta": 0.5}, initial={"I": 9})
    assert status == 0 and out.startswith("run,time,S,I,R\n") and "seed 7" in err
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected.to_pandas())


@posix
@pytest.mark.parametrize("errors", [subprocess.PIPE, subprocess.STDOUT])
def test_a_reader_that_leaves_early_costs_no_file_and_no_seed(command, errors):
    line = "-m rxdsl run sir.rxn --runs 200 --seed 7 --events log.csv --plot sir.png"
    with subprocess.Popen([sys.executable, *line.split()], stdout=subprocess.PIPE, stderr=errors) as process:
        process.stdout.readline()
        process.stdout.close()
        assert not process.stderr or b"seed 7" in process.stderr.read()
    assert process.returncode == 1 and os.path.getsize("log.csv") and os.path.getsize("sir.png")


def test_files(command):
    status, out, _ = command("run sir.rxn --runs 1 --until inf --record R -o out.csv --events log.csv")
    assert (status, out) == (0, "")
    assert pd.read_csv("out.csv")["R"].iloc[-1] == (pd.read_csv("log.csv")["rule"] == "recovery").sum()


def test_a_graph_from_the_command_line(command, tmp_path):
    (tmp_path / "edges.txt").write_text("a b\nb b\nb c\n")
    status, out, err = command("run sir.rxn --network edges.txt --directed --runs 1 --set I=1 --method tree")
    assert status == 0 and "0,0.0,2,1,0" in out and "note: edges.txt: dropped 1 self-loop" in err


def test_contacts_from_the_command_line(command, tmp_path):
    (tmp_path / "tij.dat").write_text("1 2 3\n2 3 4\n")
    status, _, err = command("run sir.rxn --contacts tij.dat")
    assert status == 2 and "--columns" in err
    status, out, err = command(
        "run sir.rxn --contacts tij.dat --columns i,j,t --loop --offset random --set I=1 --runs 1"
    )
    assert status == 0 and "0,0.0,2,1,0" in out and "a row lasts 1" in err and "event-driven" in err


def test_convert_there_and_back(command, tmp_path):
    assert command("convert sir.rxn sir.xml.gz")[0] == command("convert sir.xml.gz back.rxn")[0] == 0
    assert "infection: S + I -> 2 I @ beta / N" in (tmp_path / "back.rxn").read_text()
    status, _, err = command("convert sir.rxn other.rxn")
    assert status == 2 and "is a `.rxn` file already" in err


def test_a_study_from_the_command_line(command, tmp_path):
    status, out, _ = command("run sir.rxn --runs 3 --sweep beta=0.1:0.5:5 --summary --every 150 --plot out.svg")
    assert status == 0 and out.startswith("beta,statistic,time,S,I,R\n0.1,mean,0.0,995.0") and "\n0.3,median," in out
    assert "<svg" in (tmp_path / "out.svg").read_text()
    assert command("compile sir.rxn --emit graph -o graph.pdf")[0] == 0
    assert (tmp_path / "graph.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("name", [path.stem for path in sorted(shipped("models").glob("*.rxn"))])
def test_every_example_passes_its_check(command, name):
    status, out, err = command(f"check {shipped('models') / name}.rxn")
    assert (status, err) == (0, "") and "still needs" not in out


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("compile sir.rxn", "class Step"),
        ("compile sir.rxn --method direct --option recycle=true", "Recycling"),
        ("compile sir.rxn --emit graph", '"infection" -> "recovery";'),
        ("compile sir.rxn --emit equations", "dR/dt = I*mu"),
        ("compile sir.rxn --emit plan", "not chosen"),
        ("check sir.rxn", "ok, 3 species, 2 rules"),
        ("methods", "composition-rejection"),
        ("methods sir.rxn", "chosen"),
        ("examples", "lotka_volterra"),
        ("--version", rxdsl.__version__),
    ],
)
def test_other_commands(command, line, expected):
    status, out, err = command(line)
    assert (status, err) == (0, "") and expected in out


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run absent.rxn", "no such file"),
        ("run sir.rxn --set betta=1", "did you mean `beta`"),
        ("run sir.rxn --set beta", "NAME=VALUE"),
        ("run sir.rxn --set beta=fast", "not a number"),
        ("run sir.rxn --set beta=-1", "infection"),
        ("run sir.rxn --runs 0", "at least 1"),
        ("run sir.rxn --until soon", "neither a number nor a date"),
        ("run sir.rxn --method fast", "no method"),
        ("run sir.rxn -o nowhere/out.csv", "no folder"),
        ("run sir.rxn -o out.xlsx", ".csv"),
        ("compile sir.rxn -o sir.rxn", "overwritten"),
        ("run sir.rxn --plot out.bmp", "end the name with `.png`"),
        ("run sir.rxn --sweep beta=1:2", "cannot read `--sweep beta=1:2`"),
        ("run sir.rxn -o /proc/out.nc", "cannot write /proc/out.nc"),
        ("run sir.rxn --set beta=1,mu=2", "repeat"),
        ("examples sri", "sir"),
    ],
)
def test_mistakes_exit_with_2(command, line, expected):
    status, out, err = command(line)
    assert (status, out) == (2, "") and expected in err


def test_warnings_and_failed_runs(command, tmp_path):
    (tmp_path / "odd.rxn").write_text("species X = 1\nX -> 0 @ X  # [bold]\nat 1: X = t / 2")
    status, _, err = command("check odd.rxn")
    assert status == 0 and "odd.rxn:2:10: warning" in err and "[bold]" in err
    status, out, err = command("run odd.rxn --until 2 --method tree")
    assert (status, out) == (1, "") and "sets `X` to 0.5" in err


def on_terminal(line, until_seen):
    """Starts the command on a pseudo-terminal, and waits for a text to appear."""
    master, slave = os.openpty()
    environment = os.environ | {"TERM": "xterm", "PYTHONUTF8": "1"}
    process = subprocess.Popen(
        [sys.executable, "-m", "rxdsl", *line.split()],
        stdout=slave,
        stderr=slave,
        env=environment,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would pass on SIG_IGN
    )
    seen = b""
    while until_seen.encode() not in seen:
        if not select.select([master], [], [], 60)[0]:
            process.kill()
            pytest.fail(f"no {until_seen!r} in {seen!r}")
        seen += os.read(master, 65536)
    return process, seen.decode(errors="replace")


@posix
def test_a_terminal_gets_a_summary(command):
    process, screen = on_terminal("run sir.rxn --seed 1", "events in")
    assert process.wait() == 0 and "█" in screen and "run,time" not in screen


@posix
@pytest.mark.parametrize("runs", [1, 64])
def test_a_long_run_shows_progress_and_obeys_ctrl_c(command, runs):
    process, _ = on_terminal(f"run sir.rxn --set N=1e12 --set I=1000 --seed 1 --runs {runs}", "simulating")
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130


def test_each_patch_is_written_beside_the_table(command, tmp_path):
    (tmp_path / "m.rxn").write_text(
        'species X = 10 at "A"\npatch open = 1\nmove X @ 1\nat 9 in each patch: patch.open = 0'
    )
    (tmp_path / "e.csv").write_text("from,to,km\nA,B,3\nA,C,1\nA,?,5")
    line = (
        "run m.rxn --patches e.csv --directed --weight km --read skip=? --method ode --until 30 --every 30 --per-node"
    )
    assert "needs a file" in command(line)[2]
    status, _, err = command(f"{line} -o out.csv")
    last = pd.read_csv("out.per_node.csv").query("time == 30").set_index("patch")
    assert status == 0 and "out.per_node.csv" in err and list(pd.read_csv("out.csv")) == ["run", "time", "X"]
    assert last["X"].to_dict() == pytest.approx({"A": 0, "B": 7.5, "C": 2.5}, abs=1e-5) and not last["open"].any()


def test_from_data_to_a_forecast(command, tmp_path):
    for name in "influenza.rxn", "influenza.csv":
        (tmp_path / name).write_text(command(f"examples {name}")[1], encoding="utf-8")
    status, out, err = command(
        "fit influenza.rxn influenza.csv --draws 20 --warmup 30 --chains 2 --seed 1 -o fit.nc --plot fit.png"
    )
    assert status == 0 and out.startswith("parameter,mean") and "40 draws" in err and "not converged" in err
    assert (
        command(
            "run influenza.rxn --resume fit.nc --until 20 --keep-state -o on.nc --plot on.png --data influenza.csv"
        )[0]
        == 0
    )
    assert rxdsl.load_result("on.nc").state.time == 20 and (tmp_path / "on.png").exists()
    rxdsl.load_result("fit.nc").draws[["beta"]].to_csv("draws.csv")
    status, out, _ = command("run influenza.rxn --params draws.csv --set mu=0.5 --until 1")
    assert status == 0 and pd.read_csv(io.StringIO(out))["run"].max() == 39
