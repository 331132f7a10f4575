"""What a report gives for a paper: rows, the main table, figures against a setting, and aggregates over tasks."""

import csv
import json
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from raven_marl import curve_rows, read_runs, run_rows
from raven_marl.analysis import across_tasks, statistics
from raven_marl.analysis.figures import Figures
from raven_marl.analysis.report import Report
from raven_marl.analysis.study import arrange
from raven_marl.commands import sweep
from raven_marl.config import load_config
from raven_marl.config.identity import fingerprint
from raven_marl.sweep.plan import plan
from sacred_runs import write_run


def add(alg, task, scores, bits=2, env="mpe", **settings):
    """A finished run of ours for each score, with seeds from 1. Returns the last one's folder."""
    config = load_config(alg, env, {"env_args.map_name": task} | settings)
    for seed, score in enumerate(scores, start=1):
        folder = Path("r", str(len(list(Path("r").glob("*")))))
        write_run(folder, **config | {"seed": seed})
        info = {f"final_{'battle_won' if env == 'battle' else 'return'}_mean": [score], "bits_per_message": [bits]}
        (folder / "info.json").write_text(json.dumps(info | {f"{key}_T": [1000] for key in info}))
    return folder


def panels_of(name):
    report = Report(arrange(read_runs("r")))
    figures = Figures(report.study, report.reference, report.names).captioned()
    return next(figure for own, _, figure in figures if own == name).axes


def drawn(name):
    """For each panel of the figure: its lines as (x, y) lists, and its dashed levels."""
    return [
        (
            [bars.lines[0].get_xydata().T.tolist() for bars in ax.containers],
            [line.get_ydata()[0] for line in ax.lines if line.get_linestyle() == "--"],
        )
        for ax in panels_of(name)
    ]


def test_runs_and_curves_come_as_flat_rows_with_a_reports_labels(here):
    write_run("r/1", [2, 3], lr=0.1)
    write_run("r/2", [4], [0], lr=0.2, state={"status": "RUNNING"})
    columns = ("method", "task", "seed", "finished", "step", "test_return_mean", "config.env_args.map_name")
    assert [[row[key] for key in columns] for row in run_rows("r")] == [
        ["qmix [lr=0.1]", "3m", 1, True, 1000, 3, "3m"],
        ["qmix [lr=0.2]", "3m", 2, False, 0, 4, "3m"],
    ]
    assert [(row["path"], row["step"], row["test_return_mean"]) for row in curve_rows("r")] == [
        ("r/1", 0, 2),
        ("r/1", 1000, 3),
        ("r/2", 0, 4),
    ]


@pytest.fixture
def main_table(raven, here):
    add("raven_online", "spread", [-29, -28, -27])
    add("raven_online", "3m", [1, 1, 0.7], env="battle")
    add("qmix", "spread", [-31], bits=0)
    add("qmix", "3m", [0.5, 0.52, 0.54], bits=0, env="battle")
    add("ndq", "spread", [-20], bits=96, lr=0.1)
    raven("report", "r", "--no-figures", "--name", "raven_online=Ours & co", "--name", "ndq [lr=0.1]=NDQ, lr=0.1")
    return here / "report/main_table.tex"


def test_the_main_table_has_methods_as_rows_and_the_best_in_bold(raven, main_table):
    lines = [line.removesuffix(r"\\") for line in main_table.read_text().splitlines() if " & " in line]
    assert [[entry.strip() for entry in line.split(" & ")] for line in lines] == [
        ["Method", "Bits", r"\shortstack[r]{3m\\(battle)}", "Spread"],
        ["NDQ, lr=0.1", "96", "--", r"$\mathbf{-20.00}$"],
        [r"Ours \& co", "2", r"$\mathbf{90.0}^{+10.0}_{-43.0}$", r"$-28.00{\pm}2.48$"],
        ["QMIX", "0", r"$52.0{\pm}5.0$", "$-31.00$"],
    ]
    assert "not in StarCraft II" in main_table.read_text()
    assert "Did you mean qmix?" in raven("report", "r", "--name=qmx=Q", status=2)
    assert "OLD=NEW" in raven("report", "r", "--name=qmix", status=2)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed.")
def test_every_table_compiles_with_booktabs_alone(main_table):
    tables = "".join(rf"\input{{report/{path.stem}}}" for path in main_table.parent.glob("*.tex"))
    Path("paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{tables}\end{{document}}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, stdin=subprocess.DEVNULL)


@pytest.mark.parametrize(("key", "values"), [("n_symbols", [16, 2, 4]), ("message_loss", [0.5, 0, 0.25])])
def test_a_sweep_over_a_number_is_a_line_in_numeric_order_above_its_controls_level(here, key, values):
    for value in values:
        add("raven_online", "spread", [value - 1, value + 1], **{key: value})
    add("raven_no_comm", "spread", [-3, -5], bits=0)
    add("ndq", "spread", [7, 8], bits=96)  # which talks, so nothing says that it would stay level
    assert drawn(f"against_{key}") == [([[sorted(values)] * 2], [-4])]


@pytest.mark.parametrize(("most", "ticks"), [(3, [0, 1, 2, 4]), (4096, [0, 2, 8, 32, 128, 512, 2048, 8192])])
def test_the_largest_message_lies_between_two_ticks(here, most, ticks):
    add("raven_online", "spread", [-29])
    add("ndq", "spread", [-20], bits=most)
    (ax,) = panels_of("bits")
    assert ax.get_xticks().tolist() == ticks
    assert ax.get_xlim()[1] > ticks[-1]


def test_one_seed_is_drawn_with_no_interval_and_not_with_one_of_no_width(here):
    add("raven_online", "spread", [-29, -27])
    add("ndq", "spread", [-20], bits=96)
    (ax,) = panels_of("bits")
    caps = [[np.isfinite(float(cap.get_ydata()[0])) for cap in bars.lines[1]] for bars in ax.containers]
    assert caps == [[True, True], [False, False]]


def test_options_of_a_task_team_sizes_and_frozen_evaluations_are_lines_too(here):
    for sight in (12, 2):
        add("qmix", "MMM", [sight / 16], env="battle", **{"env_args.sight_range": sight})
    for size in (12, 2):
        run = add("raven_online", f"n1_c{size}", [-size], env="navigation")
    played = {"condition": "delay 3", "changes": {"message_delay": 3}, "statistics": {"return_mean": -9}}
    (run / "evaluations").mkdir()
    (run / "evaluations/delayed.json").write_text(json.dumps(played))
    assert drawn("against_sight_range") == [([[[2, 12], [0.125, 0.75]]], [])]
    assert drawn("team_size") == [([[[2, 12], [-2, -12]]], [])]
    assert drawn("against_message_delay") == [([[[1, 3], [-2, -9]]], [])]


@given(st.lists(st.lists(st.integers(0, 5), min_size=1, max_size=6), min_size=4, max_size=4))
def test_the_probability_of_improvement_is_mann_and_whitneys_statistic_averaged_over_tasks(samples):
    pairs = (samples[:2], samples[2:])
    expected = np.mean([stats.mannwhitneyu(*pair).statistic / len(pair[0]) / len(pair[1]) for pair in pairs])
    value, *ends = statistics.bootstrap(samples, statistics.chance_to_beat)
    assert value == pytest.approx(expected) and all(0 <= end <= 1 for end in ends)


def test_a_profile_counts_each_task_alike_and_resamples_within_tasks(here):
    add("qmix", "3m", [0.2, 0.2], env="battle")
    add("qmix", "8m", [0.9] * 4, env="battle")
    add("vdn", "3m", [0.1, 0.7], env="battle")
    add("vdn", "8m", [0.7, 0.7], env="battle")
    profiles = across_tasks.profiles(arrange(read_runs("r")).cells)
    at_half = {method: [curve[50] for curve in curves] for method, curves in profiles.items()}
    assert at_half == {"qmix": [0.5, 0.5, 0.5], "vdn": [0.75, 0.5, 1]}


@pytest.mark.parametrize(("noise", "verdict"), [(0.01, "beyond the noise"), (3, "within the noise")])
def test_a_grid_names_its_best_and_the_command_that_confirms_it(raven, here, noise, verdict):
    scores = {0.001: (0, 1000), 0.002: (10, 990), 0.004: (5, 0)}  # raw means would choose the first
    for lr, (spread, tag) in scores.items():
        wobble = np.array([noise, -noise, 0.0]) * (lr == 0.002)
        add("raven_online", "spread", spread + 4 * wobble, lr=lr, t_max=1000)
        add("raven_online", "tag", [tag] * 3, lr=lr, t_max=1000)
    said = raven("report", "r", "--no-figures")
    (row,) = csv.DictReader((here / "report/best.csv").read_text().splitlines())
    assert [row[key] for key in ("best", "runner-up", "the lead is")] == [
        "raven_online [lr=0.002]",
        "raven_online [lr=0.001]",
        verdict,
    ]
    command = next(shlex.split(line) for line in said.splitlines() if line.startswith("    raven sweep"))
    jobs = plan({}, sweep.choices(*sweep.parse(command[2:])))
    best = {fingerprint(run.config) for run in read_runs("r") if run.config["lr"] == 0.002}
    assert {job.key for job in jobs} == {(settings, seed) for settings in best for seed in range(4, 9)}
