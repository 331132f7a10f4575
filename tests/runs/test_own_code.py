"""A user's own code keys what is reused, and somebody else's run folder runs none."""

import json
import platform
import shutil
import sys
from datetime import UTC, datetime, timedelta

import pytest

import raven_marl
from raven_marl import envs
from raven_marl.config import load_config
from raven_marl.stored.own_code import stamped
from running import read, tiny, train

WORLD = """
from raven_marl import envs
envs.REGISTRY["world"] = lambda **env_args: envs.make_env("games", {"map_name": "signal"})
def later():
    import world_rules
"""
TRAP = 'open("marker", "w").close()'


@pytest.fixture(autouse=True)
def own_interpreter(here, monkeypatch):
    """Nothing that a test imports or registers reaches the next one, and its user has trained with no code yet."""
    monkeypatch.setenv("XDG_STATE_HOME", str(here / "state"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    envs.REGISTRY.pop("world", None)
    for name, module in list(sys.modules.items()):
        if str(here) in str(vars(module).get("__file__") or vars(module).get("__path__")):
            del sys.modules[name]


def train_in_own_world(here, alg="qmix"):
    if not (here / "world.py").exists():
        (here / "world.py").write_text(WORLD)
        (here / "world.yaml").write_text("imports: [world.py]\nenv: world\nenv_args: {map_name: mine}")
    return raven_marl.train(alg, "world.yaml", tiny(alg, t_max=60))


def download(run, folder, **changes):
    shutil.copytree(run, folder)
    (folder / "config.json").write_text(json.dumps(read(run, "config") | changes))
    (folder / "extra.py").write_text(TRAP)
    return folder


def reused(run):
    return "Reusing the teacher" in (run / "cout.txt").read_text()


def test_a_teacher_is_reused_only_while_the_users_code_is_as_it_was(here):
    (here / "world_rules.py").write_text("FREE = 1")
    assert [reused(train_in_own_world(here, "raven_offline")) for _ in range(2)] == [False, True]
    (here / "world_rules.py").write_text("FREE = 0")
    assert not reused(train_in_own_world(here, "raven_offline"))


def test_a_teacher_of_a_task_that_a_script_registered_is_never_reused(here):
    exec(WORLD, {})
    (here / "world.yaml").write_text("env: world\nenv_args: {map_name: mine}")
    runs = [raven_marl.train("raven_offline", "world.yaml", tiny("raven_offline", t_max=60)) for _ in range(2)]
    assert not any(map(reused, runs))


def test_code_that_is_edited_between_two_runs_of_one_process_is_imported_again(here):
    train_in_own_world(here)
    (here / "world.py").write_text(WORLD + TRAP)
    train_in_own_world(here)
    assert (here / "marker").exists()


@pytest.mark.parametrize(
    ("env", "env_args"), [("pettingzoo", {"map_name": "zoo.first"}), ("gymma", {"key": "zoo:First-v0"})]
)
@pytest.mark.parametrize(
    "line", ["from rules import FREE", "import_module('rules')", "register('First-v0', entry_point='rules:First')"]
)
def test_the_digest_covers_an_own_environments_package_and_what_it_imports(here, env, env_args, line):
    (here / "zoo").mkdir()
    (here / "zoo/first.py").write_text(f"import numpy\n{line}")
    config, digests = {"imports": [], "env": env, "env_args": env_args}, []
    for name in ("rules.py", "rules.py", "zoo/second.py", "unrelated.py"):
        (here / name).write_text(f"FREE = {len(digests)}")
        digests.append(stamped(config)["code_digest"])
    assert len(set(digests)) == 3 and digests[2] == digests[3]


def test_an_installed_simulator_is_nobodys_own_code():
    assert "code_digest" not in stamped(load_config("qmix", "pettingzoo"))


@pytest.mark.parametrize(
    "changes",
    [
        {"imports": ["theirs/extra.py"]},
        {"imports": ["theirs.extra"]},
        {"imports": ["theirs/extra.py"], "format_version": 1},
        {"env": "pettingzoo", "env_args": {"map_name": "theirs.extra"}},
        {"env": "gymma", "env_args": {"key": "theirs.extra:Task-v0"}},
    ],
)
def test_no_command_runs_code_because_a_run_folder_names_it(raven, here, changes):
    theirs = download(train(here, t_max=50), here / "theirs", **changes)
    for command in (["evaluate"], ["inspect"], ["export"], ["cost"], ["resume", "with", "t_max=100"]):
        assert "is not run" in raven(command[0], "theirs", *command[1:], status=2)
    with pytest.raises(raven_marl.ConfigError, match="is not run"):
        raven_marl.load_policy(theirs)
    raven("report", "theirs", "--no-figures")
    assert not (here / "marker").exists() and not (theirs / "finished").exists()


@pytest.mark.parametrize("command", [["evaluate"], ["inspect", "--episodes=2"]])
def test_code_that_the_command_line_names_is_run_that_once(raven, here, command):
    download(train(here, t_max=50), here / "theirs", imports=["theirs/extra.py"])
    raven(*command, "theirs", "with", "imports=['theirs/extra.py']")
    assert (here / "marker").exists() and "is not run" in raven(*command, "theirs", status=2)


def test_a_users_own_run_opens_wherever_it_is_moved_but_not_for_another_user(raven, here, monkeypatch):
    moved = shutil.move(train_in_own_world(here), here / "moved")
    raven("evaluate", moved)
    monkeypatch.setenv("XDG_STATE_HOME", str(here / "another"))
    assert "is not run" in raven("evaluate", moved, status=2)


def test_a_module_of_the_same_name_in_another_place_is_not_trusted(raven, here, monkeypatch):
    (here / "extra.py").touch()
    theirs = download(train(here, t_max=50, imports=["extra"]), here / "theirs")
    del sys.modules["extra"]
    sys.path.remove(str(here))
    monkeypatch.chdir(theirs)
    assert "is not run" in raven("evaluate", ".", status=2)


@pytest.mark.parametrize(("host", "age", "status"), [(platform.node(), 0, 0), (platform.node(), 60, 2), ("else", 0, 2)])
def test_a_run_of_format_1_is_the_users_own_if_its_config_was_written_here_as_it_began(raven, here, host, age, status):
    run = download(train(here, t_max=50), here / "run", imports=["run/extra.py"], format_version=1)
    began = datetime.fromtimestamp((run / "config.json").stat().st_ctime - age, UTC).replace(tzinfo=None)
    times = {"start_time": began.isoformat(), "heartbeat": (began + timedelta(seconds=100)).isoformat()}
    record = read(run, "run") | times | {"host": {"hostname": host}}
    (run / "run.json").write_text(json.dumps(record))
    raven("evaluate", run, status=status)
    assert (here / "marker").exists() == (status == 0)
