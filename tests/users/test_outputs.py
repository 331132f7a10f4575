"""No command touches a file that it did not write."""

import shutil

import pytest

from raven_marl import read_runs
from running import train
from sacred_runs import write_run


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return train(tmp_path_factory.mktemp("results"))


@pytest.mark.parametrize(
    ("command", "name"),
    [("report", "results.tex"), ("report", "report.md"), ("inspect", "episode.gif"), ("export", "agent_1.onnx")],
)
def test_a_clash_is_refused_before_anything_is_written(raven, here, run, command, name):
    (here / "paper").mkdir()
    (here / "paper" / name).write_text("mine")
    extra = {"report": ["--no-figures"], "inspect": ["--episodes=2"]}.get(command, [])
    assert name in raven(command, run, "--out=paper", *extra, status=2)
    assert contents(here / "paper") == {name: b"mine"}
    assert "not a folder" in raven(command, run, f"--out=paper/{name}", *extra, status=2)


def test_a_report_replaces_and_removes_its_own_files_only(raven, here):
    write_run("r/1"), write_run("s/1", name="vdn")
    (here / "report/forest.pdf").mkdir(parents=True)
    (here / "report/bits.pdf").write_text("mine")
    raven("report", "r", "s", "--no-figures")
    (here / "report/tests.tex").write_text("my own edit")
    raven("report", "r", "--no-figures")
    kept = contents(here / "report")
    assert "tests.csv" not in kept and (kept["tests.tex"], kept["bits.pdf"]) == (b"my own edit", b"mine")
    assert "tests.tex" in raven("report", "r", "s", "--no-figures", status=2)


def test_records_of_a_repeated_seed_are_all_kept(raven, here):
    for number in (1, 2, 3):
        write_run(f"r/{number}", seed=1, values=[0, number])
    for _ in range(2):
        assert "Wrote 3 records" in raven("report", "r", "--records=kept")
    shutil.rmtree("r")
    assert [run.last("test_return_mean") for run in read_runs(["kept"])] == [1, 2, 3]
    assert "repeats seed 1" in raven("report", "kept", "--no-figures")
