import csv
import json
import shutil
from html.parser import HTMLParser

import pytest

from raven_marl import read_runs
from raven_marl.analysis.figures import Figures
from raven_marl.analysis.report import Report
from raven_marl.analysis.study import arrange
from running import SHARED, final, train

STEPS = [0, 500, 1000]


def fake_run(folder, name="a", task="3m", seed=1, values=(0.0, 0.5, 1.0), status="COMPLETED", info=None, **config):
    """A run as PyMARL writes it."""
    folder.mkdir(parents=True)
    config = {
        "name": name,
        "seed": seed,
        "env": "sc2",
        "env_args": {"map_name": task},
        "t_max": 1000,
        "test_interval": 500,
    } | config
    series = {"test_return_mean": list(values)} | (info or {})
    steps = {f"{key}_T": STEPS[: len(own)] for key, own in series.items()}
    for file, content in {"config": config, "run": {"status": status}, "info": series | steps, "metrics": {}}.items():
        (folder / f"{file}.json").write_text(json.dumps(content))
    return folder


def table(here, name="results"):
    with (here / f"report/{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.skipif(not (SHARED / "sacred_samples").is_dir(), reason="The sample runs of other projects are not here.")
def test_real_runs_of_the_other_forks_read_as_expected(raven):
    samples = SHARED / "sacred_samples"
    found = {
        entry.pop("path").removeprefix(f"{samples}/"): entry
        for entry in json.loads(raven("report", samples, "--runs-json"))
    }
    expected = json.loads((samples / "expected.json").read_text())
    assert found == {path: {key: entry[key] for key in found[path]} for path, entry in expected.items()}
    assert "MMM2" in raven("report", samples, "--no-figures").partition("Unfinished")[0]  # though its status is RUNNING


def test_whichever_file_is_whole_is_used_and_the_rest_is_named(raven, here):
    metrics = json.dumps({"test_return_mean": {"steps": STEPS, "values": [1, 2, 3]}})
    for seed, damage in enumerate([b"", b"\0" * 84, b'{"test_return_mean": [1, 2', b"[]", None]):
        run = fake_run(here / f"runs/{seed}", seed=seed)
        (run / "metrics.json").write_text(metrics, encoding=["utf-8", "utf-8-sig", "utf-16"][seed % 3])
        (run / "info.json").unlink() if damage is None else (run / "info.json").write_bytes(damage)
    pickled = {"py/reduce": [{"py/function": "os.mkdir"}, {"py/tuple": [str(here / "sprung")]}]}
    fake_run(
        here / "runs/5",
        seed=5,
        values=[pickled, float("nan"), {"py/object": "numpy.float64", "value": 3.0}],
        env_args={"key": "3m"},
    )
    (fake_run(here / "runs/6", seed=6) / "config.json").write_bytes(b"\xff\xfe\xfd")
    (fake_run(here / "runs/7", seed=7, values=[0, 0, 3]) / "run.json").unlink()
    assert [run.last("test_return_mean") for run in read_runs([here / "runs"])] == [3] * 6 + [1, 3]
    said = raven("report", "runs", "--no-figures")
    for note in (
        "runs/0: info.json is empty",
        "runs/1: info.json is cut off or damaged",
        "runs/2: info.json is cut off",
        "2 of test_return_mean's values are not finite",
        "runs/6 is left out",
        "run.json is missing",
    ):
        assert note in said
    assert sum(int(row["seeds"]) for row in table(here)) == 7 and not (here / "sprung").exists()


def test_unlike_runs_are_never_pooled(raven, here):
    changes = [{}, {"use_cuda": True}, {"lr": 0.1}, {"t_max": 900}, {"env": "smax"}, {"seed": 0}]
    for number, change in enumerate(changes):
        fake_run(here / f"runs/{number}", **{"seed": number, "lr": 0.5} | change)
    fake_run(here / "runs/6", seed=6, values=[0, 0.3], status="RUNNING", lr=0.5)
    said = raven("report", "runs", here / "runs/0", "--no-figures")
    rows = [(row["task"], row["method"], row["seeds"]) for row in table(here)]
    assert rows == [
        ("3m", "a [lr=0.1, t_max=1000]", "1"),
        ("3m", "a [lr=0.5, t_max=900]", "1"),
        ("3m", "a [lr=0.5, t_max=1000]", "2"),
        ("3m (smax)", "a", "1"),
    ]
    assert (
        "runs/5 is left out: it repeats seed 0" in said
        and said.count("repeats") == 1
        and "do not share t_max (1000, 900)" in said
    )
    assert [(row["status"], row["step"]) for row in table(here, "unfinished")] == [("RUNNING", "500")]
    raven("report", "runs/0", "runs/6", "--budget", "5e2", "--no-figures")
    assert [(row["seeds"], row["mean"]) for row in table(here)] == [("2", "0.4")] and not (
        here / "report/unfinished.csv"
    ).exists()


def test_tests_pair_by_seed_and_published_figures_stay_apart(raven, here):
    for name, seeds, level in (("raven_online", (1, 2, 3), 0.9), ("qmix", (1, 2, 3), 0.5), ("qplex", (4, 5), 0.7)):
        for seed in seeds:
            fake_run(
                here / f"runs/{name}/{seed}",
                name,
                seed=seed,
                info={"test_battle_won_mean": [0, level, level + seed**level / 100]},
            )
    raven("report", "runs", "--published", "--no-figures")
    paired, unpaired = table(here, "tests")
    assert (paired["test"], paired["wins"], unpaired["test"], unpaired["wins"]) == (
        "paired",
        "3",
        "unpaired (Welch)",
        "",
    )
    assert float(paired["p (Holm)"]) == pytest.approx(2 * float(paired["p"]))
    qmix = table(here)[0]
    assert (qmix["metric"], float(qmix["published"])) == ("battle_won", 0.998) and float(qmix["mean"]) < 0.52
    assert [row["method"] for row in table(here, "ranking")] == ["raven_online", "qplex", "qmix"]
    assert [row["steps to it"] for row in table(here, "learning")] == ["never", "never", "500"]
    assert "Did you mean qmix?" in raven("report", "runs", "--reference", "qmx", status=2)


@pytest.mark.parametrize(
    ("scores", "rows", "unranked"),
    [
        (
            {"3m": {"a": 9, "b": 5, "c": 10}, "8m": {"a": 9, "b": 5}, "MMM": {"a": 9, "b": 5, "d": 1}},
            [["a", "3", "1.0", "1.0"], ["b", "3", "0.0", "2.0"]],
            "c, d",
        ),
        (
            {"easy": {"a": 10, "b": 9, "c": 0, "d": 0}, "hard": {"a": 0, "c": 1}, "alone": {"e": 5}},
            [["a", "1", "1.0", "1.0"], ["b", "1", "0.9", "2.0"], ["c", "1", "0.0", "3.0"], ["d", "1", "0.0", "3.0"]],
            "e",
        ),
        (  # no task has only the methods that all three share
            {"x": {"a": 1, "b": 2, "c": 3}, "y": {"a": 1, "b": 2, "d": 3}, "z": {"a": 1, "b": 2, "e": 3}},
            [["b", "3", "1.0", "1.0"], ["a", "3", "0.0", "2.0"]],
            "c, d, e",
        ),
    ],
)
def test_methods_are_ranked_over_tasks_that_all_of_them_ran(raven, here, scores, rows, unranked):
    for task, by_method in scores.items():
        for name, score in by_method.items():
            fake_run(here / f"runs/{task}/{name}", name, task, values=[0, 0, score])
    raven("report", "runs", "--no-figures")
    assert [list(row.values()) for row in table(here, "ranking")] == rows
    assert f"of those tasks: {unranked}." in (here / "report/report.md").read_text(encoding="utf-8")


def test_the_interval_of_a_rate_stays_within_0_and_1_in_every_table_and_figure(here):
    for name, wins in {"a": (1, 1, 0.7), "b": (0, 0, 0.4)}.items():
        for seed, won in enumerate(wins):
            logged = {"test_battle_won_mean": [0, won, won], "bits_per_message": [len(wins) * (name == "a")]}
            run = fake_run(here / f"runs/{name}/{seed}", name, seed=seed, info=logged)
            played = {"condition": "once", "changes": {"send_once": True}, "statistics": {"battle_won_mean": won}}
            (run / "evaluations").mkdir()
            (run / "evaluations/once.json").write_text(json.dumps(played))
    study = arrange(read_runs("runs"))
    bounds = {
        one.name: [row[one.columns.index(end)] for row in one.rows for end in ("low", "high")]
        for one in Report(study).tables
        if "low" in one.columns
    }
    assert bounds["results"] == bounds["channel"] == pytest.approx([0.4697, 1, 0, 0.7070], abs=1e-4)
    assert bounds["tests"][1] == 1 and all(-1 <= end <= 1 for ends in bounds.values() for end in ends)
    figures = Figures(study, "a", Report(study).names)
    for figure in (figures.learning_curves(), figures.bits()):
        assert figure.axes[0].dataLim.intervaly == pytest.approx([0, 1])
    assert figures.forest().axes[0].dataLim.x1 == pytest.approx(1)


def test_one_path_is_one_folder(here):
    run = fake_run(here / "results/1")
    for folders in ("results", here / "results", ["results"], iter([run])):
        assert [one.path.resolve() for one in read_runs(folders)] == [run]


def test_names_stay_text_and_every_figure_is_drawn(raven, here):
    names = ["<script>alert(1)</script>", "=1+1", "_a|b $x^$ 50% \\input{c}\n\x1b[31m"]
    for number, (name, task, seed) in enumerate((n, t, s) for n in names for t in ("n1_c2", "n1_c4") for s in (1, 2)):
        costs = {"bits_per_message": [names.index(name)], "deployed_parameters": [9]}
        fake_run(here / f"runs/{number}", name, task, seed, values=[0, 1, number], info=costs)
    assert "\x1b" not in raven("report", "runs")
    tags, texts, parser = [], [], HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, own: tags.append((tag, dict(own))), texts.append
    parser.feed((here / "report/report.html").read_text())
    assert names[0] in map(str.strip, texts) and "script" not in dict(tags)
    assert [own["src"][:15] for tag, own in tags if tag == "img"] == ["data:image/png;"] * 8
    assert len(list(here.glob("report/*.pdf"))) == len(list(here.glob("report/*.png"))) == 8
    assert {row["method"] for row in table(here)} == {names[0], "'=1+1", names[2]}
    assert (
        r"\_a\textbar{}b \$x\textasciicircum{}\$ 50\% \textbackslash{}input\{c\}"
        in (here / "report/results.tex").read_text()
    )
    assert r"| \_a\|b \$x^\$" in (here / "report/report.md").read_text()


def test_records_rebuild_the_same_tables_with_no_weights(raven, here):
    for variant in ("full", "geometric", "joint_q"):
        run = train(here / "runs", "raven_offline", variant=variant)
    raven("evaluate", run, "--send-once")
    raven("report", "runs", "--records", "records")
    raven("report", "runs", "--no-figures")
    direct = {name: table(here, name) for name in ("results", "channel", "diagnostics")}
    assert [row["method"].partition("variant=")[2] for row in direct["results"]] == ["", "geometric]", "joint_q]"]
    assert float(direct["results"][2]["mean"]) == final(run) and len(direct["diagnostics"]) == 4
    renamed = sorted(
        path.rename(path.with_name(path.name.replace(".record", "0.record"))) for path in list(here.glob("records/*/*"))
    )  # as if an earlier version, with fewer keys, had named them
    raven("report", "runs", "--records", "records")
    assert sorted(here.glob("records/*/*")) == renamed
    shutil.rmtree(here / "runs")
    raven("report", "records", "--no-figures")
    assert float(table(here)[2]["mean"]) == pytest.approx(float(direct["results"][2]["mean"]))
    assert table(here, "channel") == direct["channel"] and table(here, "diagnostics") == direct["diagnostics"]
    assert all(str(here) not in path.read_text() for path in here.glob("records/*/*"))


def test_a_folder_with_no_runs_is_an_error(raven, here):
    assert "does not exist" in raven("report", "absent", status=2)
    assert "There is no run in" in raven("report", here, status=2)
