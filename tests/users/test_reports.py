"""A report says what a score is."""

import csv
from math import nan

import pytest

from sacred_runs import write_run


@pytest.fixture
def report(raven, here):
    def run(*flags):
        said = raven("report", "r", "--no-figures", *flags)
        table = here / "report/results.csv"
        return said, list(csv.DictReader(table.read_text().splitlines())) if table.exists() else []

    return run


@pytest.mark.parametrize(
    ("run", "flags", "step", "score", "note"),
    [
        ({"values": [1, 9, nan], "steps": [0, 990, 1000]}, [], 990, 9, "ends at step 990"),
        ({"steps": [0, 50000]}, [], 50000, 1, "from step 50,000"),
        ({"steps": [0, 10], "t_max": 2000000}, [], 10, 1, "from step 10,"),
        ({"steps": [0, 50000]}, ["--budget=1000"], 0, 0, "from step 0"),
        ({"values": [1, 2, 3]}, [], 1000, 2, "lengths differ"),
        ({"key": "test_total_return_mean"}, [], 1000, 1, "Results"),
    ],
)
def test_a_score_names_its_step(report, run, flags, step, score, note):
    write_run("r/1", **run)
    said, (row,) = report(*flags)
    assert (int(row["steps"]), float(row["mean"])) == (step, score) and note in said


def test_a_budget_before_the_first_test(report):
    write_run("r/1", steps=[500, 1000])
    assert "first test is at step 500" in report("--budget=100")[0]


@pytest.mark.parametrize(
    ("key", "values", "flags"),
    [
        ("device_id", [1, 0, 1], []),
        ("results_dir", ["a", "b", "c"], []),
        ("checkpoint_path", ["", "", None], []),
        ("comment", ["a", "b", "c"], ["--ignore=comment"]),
    ],
)
def test_devices_places_and_ignored_keys_make_no_new_method(report, key, values, flags):
    for seed, value in enumerate(values):
        write_run(f"r/{seed}", **{key: value})
    assert [row["seeds"] for row in report(*flags)[1]] == ["3"]


def test_constant_differences_and_unknown_keys_are_named(report, raven):
    for seed in (1, 2, 3):
        write_run(f"r/a/{seed}", [0, 5])
        write_run(f"r/b/{seed}", [0, 4], name="vdn")
    assert "do not vary" in report()[0]
    assert "Did you mean t_max?" in raven("report", "r", "--ignore=tmax", status=2)
