"""A report pools, tests and ranks only runs that are alike, and its labels say how the others differ."""

import json
import shutil

import pytest

import raven_marl
from raven_marl import read_runs
from raven_marl.analysis.report import Report
from raven_marl.analysis.study import arrange
from raven_marl.config import load_config
from running import train
from sacred_runs import write_run


@pytest.fixture
def add(here):
    """Write runs for seeds 1 and 2. On a `shipped` task they have our whole config, and otherwise a few keys."""

    def write(alg, shipped=None, score=1, state=None, **settings):
        for seed in (1, 2):
            config = load_config(alg, shipped, settings) if shipped else {"name": alg} | settings
            folder = here / "r" / str(len(list(here.glob("r/*"))) + 1)
            write_run(folder, [0, score * seed], state=state, **config | {"seed": seed})

    return write


def tables(**options):
    report = Report(arrange(read_runs("r"), **options), with_published=True)
    return {one.name: [dict(zip(one.columns, row, strict=True)) for row in one.rows] for one in report.tables}


def rows(**options):
    return [(row["task"], row["method"], row["seeds"]) for row in tables(**options)["results"]]


def assert_apart(plain, other):
    found = tables()
    assert [(row["task"], row["seeds"]) for row in found["results"]] == [(plain, 2), (other, 2)]
    assert "tests" not in found and "ranking" not in found


@pytest.mark.parametrize(
    ("env", "task", "option", "plain", "shown"),
    [
        ("navigation", "n2_l1", {"oracle": True}, "n2_l1", "oracle=True"),
        ("navigation", "n2_l1", {"decoys": 5}, "n2_l1", "decoys=5"),
        ("hallway", "hallway", {"lengths": [2, 2]}, "hallway", "lengths=[2, 2]"),
        ("battle", "3m", {"sight_range": 2}, "3m (battle)", "sight_range=2"),
        ("sc2", "3m", {"reward_win": 10}, "3m", "reward_win=10"),
    ],
)
def test_an_option_makes_another_task(add, env, task, option, plain, shown):
    add("iql", env, env_args={"map_name": task})
    add("qmix", env, env_args={"map_name": task} | option)
    assert_apart(plain, f"{plain} [{shown}]")
    assert [row[0] for row in rows(ignored=list(option))] == [plain, plain]


@pytest.mark.parametrize(
    ("env", "first", "second", "shown"),
    [
        ("pettingzoo", {"kwargs": {}}, {"kwargs": {"N": 6}}, "kwargs.N=6"),
        ("pettingzoo", {}, {"kwargs": {"world": {"size": 2}}}, "kwargs.world.size=2"),
        ("theirs", {"size": 3}, {"size": 3, "walls": False}, "walls=False"),  # whose default we do not know
        ("sc2v2", {}, {"prob_obs_enemy": 0.0}, "prob_obs_enemy=0"),
        ("battle", {}, {"layout": {"limit": 5}}, "layout.limit=5"),
    ],
)
def test_a_key_that_one_run_lacks_is_a_difference(add, env, first, second, shown):
    add("qmix", env=env, env_args={"map_name": "m"} | first)
    add("vdn", env=env, env_args={"map_name": "m"} | second)
    assert_apart(f"m ({env})", f"m ({env}) [{shown}]")


def test_a_known_default_is_no_difference_and_neither_is_what_only_a_mixer_sees(add):
    add("a")
    add("b", env_args={"map_name": "3m", "difficulty": 7, "step_mul": 8.0, "seed": 5}, reward_scalarisation="sum")
    add("c", env_args={"map_name": "3m", "state_last_action": False, "replay_dir": "elsewhere"})
    add("qmix", "sc2")
    assert {row[0] for row in rows()} == {"3m"} and len(tables()["ranking"]) == 4


@pytest.mark.parametrize(
    ("option", "shown"),
    [
        ({"reward_scalarisation": "mean"}, "reward_scalarisation=mean"),
        ({"common_reward": False}, "common_reward=False"),
    ],
)
def test_another_way_to_add_up_rewards_makes_another_task(add, option, shown):
    add("qmix", env="gymma", env_args={"key": "k"})
    add("vdn", env="gymma", env_args={"key": "k"}, **option)
    assert_apart("k", f"k [{shown}]")


def test_a_sum_that_counts_the_last_reward_is_not_epymarls(add):
    task = {"key": "pz-mpe-simple-spread-v4", "time_limit": 25}
    add("qmix", env="gymma", env_args=task)
    add("vdn", env="gymma", env_args=task | {"count_last_reward": True})
    assert len({row[0] for row in rows()}) == 2


def test_versions_of_a_simulator_are_never_pooled(add):
    add("qmix", "battle", state={"meta": {"simulators": {"battle-rules": "1"}}})
    assert rows() == [("3m (battle)", "qmix", 2)]
    add("qmix", "battle", state={"meta": {"simulators": {"battle-rules": "2"}}})
    assert_apart("3m (battle) [battle-rules=1]", "3m (battle) [battle-rules=2]")
    resumed = {"simulators": {"battle-rules": "2"}, "resumed_after": [{"simulators": {"battle-rules": "1"}}]}
    add("vdn", "battle", state={"meta": resumed})
    assert ("3m (battle) [battle-rules=1+2]", "vdn", 2) in rows()
    assert {row[0] for row in rows(ignored=["battle-rules"])} == {"3m (battle)"}


def test_a_users_task_changes_with_its_code_but_not_with_a_method_of_theirs(add):
    toy = {"env": "toy", "env_args": {}, "imports": ["/a/toy.py"]}
    add("qmix", **toy, code_digest="old")
    add("mine", **toy | {"imports": ["toy.py", "mixer.py"]}, code_digest="both")
    assert {row[0] for row in rows()} == {"toy"}
    add("vdn", **toy, code_digest="new")
    assert len({row[0] for row in rows()}) == 3


@pytest.mark.parametrize(
    ("settings", "task", "method", "published"),
    [
        ({"t_max": 200, "test_nepisode": 2}, "spread", "raven_online", -29),
        ({"t_max": 200, "n_symbols": 16}, "spread", "raven_online [n_symbols=16]", None),
        ({"message_loss": 0.1, "lr": 1.0}, "spread", "raven_online [lr=1, message_loss=0.1]", None),
        ({"edges": [[0, 1]]}, "spread", "raven_online [edges=[[0, 1]]]", None),
    ],
)
def test_a_changed_method_is_named_even_alone_and_has_no_published_figure(add, settings, task, method, published):
    add("raven_online", "mpe", **settings)
    (row,) = tables()["results"]
    assert (row["task"], row["method"], row.get("published")) == (task, method, published)


def test_published_figures_stay_away_from_other_tasks_and_from_changed_rows_of_the_ablation(add, here):
    add("raven_online", "navigation", env_args={"map_name": "n2_l1", "oracle": True})
    add("raven_online", env="mpe", env_args={"map_name": "spread"}, n_symbols=16)  # as in a host
    for size in (2, 3):
        config = load_config("raven_offline", "navigation", {"name": "raven_offline_k2", "n_symbols": size})
        write_run(f"r/k/{size}", **config)
    assert [row["method"] for row in tables()["results"] if row["published"]] == ["raven_offline_k2"]


def test_a_bare_name_is_the_reference_where_it_has_one_variant(add):
    add("iql", "mpe")
    add("raven_online", "mpe", n_symbols=16)
    for asked in ("", "raven_online"):
        assert Report(arrange(read_runs("r")), asked).reference == "raven_online [n_symbols=16]"
    add("raven_online", "mpe", n_symbols=2)
    with pytest.raises(raven_marl.ConfigError, match="several variants"):
        Report(arrange(read_runs("r")), "raven_online")


def test_another_projects_method_is_not_ours_of_that_name(add):
    add("qmix", "sc2")
    add("qmix")
    assert rows() == [("3m", "qmix", 2), ("3m", "qmix (other project)", 2)]


def test_each_method_is_paired_with_its_own_control(add):
    add("raven_online", "mpe", score=5)
    add("raven_online", "mpe", score=7, n_symbols=16)
    add("raven_online", "mpe", lr=0.1)  # no control has this rate,
    add("raven_online", "mpe", t_max=10)  # or this budget
    add("raven_no_comm", "mpe", score=2)
    add("raven_online_plus", "mpe", score=4)
    add("raven_no_comm_plus", "mpe", score=3)
    add("ndq", "mpe", score=1)
    add("ndq", "mpe", score=2, messages=False, name="ndq_no_comm")
    add("cacom", "mpe")
    add("cacom", "navigation", messages=False, name="cacom_no_comm")
    assert [(row["method"], row["control"], row["messages add"]) for row in tables()["messages"]] == [
        ("ndq", "ndq_no_comm", -1.5),
        ("raven_online", "raven_no_comm", 4.5),
        ("raven_online [n_symbols=16]", "raven_no_comm", 7.5),
        ("raven_online_plus", "raven_no_comm_plus", 1.5),
    ]


def test_evaluations_on_another_map_keep_what_set_their_runs_apart(raven, here):
    for seed, oracle in enumerate([False, True]):
        run = train("r", "raven_offline", map_name="n2_l1", seed=seed, **{"env_args.oracle": oracle})
        raven("evaluate", run, "with", "env_args.map_name=n2_l2")
    raven("evaluate", run, "--send-once", "with", "env_args.map_name=n2_l2")
    moved = [(task, method.partition("trained on ")[2], seeds) for task, method, seeds in rows() if "l2" in task]
    assert sorted(moved) == [
        ("n2_l2", "n2_l1)", 1),
        ("n2_l2 [oracle=True]", "n2_l1 [oracle=True])", 1),
    ]
    assert [row["task"] for row in tables()["channel"]] == ["n2_l2 [oracle=True]"]


def test_an_extended_run_keeps_its_earlier_result_and_is_not_an_unbroken_one(here):
    run = train("r", "raven_relay", "games", t_max=100)
    (before,) = tables()["results"]
    raven_marl.resume(run, {"t_max": 200})
    train("r", "raven_relay", "games", t_max=200)
    found = tables()["results"]
    assert [row["seeds"] for row in found] == [1, 1, 1]
    assert [row["mean"] for row in found if "t_max=100" in row["method"]] == [before["mean"]]
    assert sum("earlier.t_max=[100]" in row["method"] for row in found) == 1
    (run / "run.json").write_text(json.dumps({"status": "INTERRUPTED"}))  # as if the extension had been stopped
    (run / "info.json").unlink(), (run / "metrics.json").unlink(), shutil.rmtree(run.with_name("2"))
    assert tables()["results"] == [before] and len(tables()["unfinished"]) == 1
