"""What a run says, from its first lines to its last."""

import shlex
import subprocess

import numba
import pytest

from raven_marl.errors import TooLarge
from raven_marl.run import sizes
from raven_marl.run.session import Session
from running import final, train, wait_until, words


def test_a_run_opens_on_what_it_is_and_ends_on_its_score_and_the_next_commands(raven, here):
    said = raven(*words("raven_online", local_results_path="my results", log_interval=10**6))
    run, lines = here / "my results/sacred/n1_c2/raven_online/1", said.splitlines()
    assert dict(line.split(maxsplit=1) for line in lines[:6]) == {
        "method": "raven_online, seed 1",
        "task": "n1_c2",
        "simulator": "navigation",
        "device": "cpu",
        "budget": "300 steps",
        "folder": "my results/sacred/n1_c2/raven_online/1",
    }
    assert said == (run / "cout.txt").read_text()
    first = next(line for line in lines if line.startswith("t_env"))
    assert first.startswith("t_env 50/300 |") and " left" in first
    assert f"mean return {final(run):,.3f}" in lines[-4]
    assert [shlex.split(line)[-2:] for line in lines[-2:]] == [
        [command, str(run.relative_to(here))] for command in ("inspect", "report")
    ]


@pytest.mark.slow
def test_the_last_command_can_be_pasted_into_a_shell_that_has_no_raven(raven, here, monkeypatch):
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    command = raven(*words("qmix", local_results_path="it's $mine")).splitlines()[-1]
    assert "qmix" in subprocess.run(f"{command} --no-figures", shell=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize("is_refused", [False, True])
def test_a_check_that_compiles_comes_after_the_opening_lines(raven, here, monkeypatch, is_refused):
    def check(*_):
        numba.njit(lambda: 1)()
        if is_refused:
            raise TooLarge("Lower it.")

    monkeypatch.setattr(sizes, "check_learning", check)
    said = raven(*words("qmix", t_max=50), status=2 if is_refused else 0)
    assert said.index("\nfolder ") < said.index("Compiling") and said.count("\nfolder ") == 1
    assert (here / "results").exists() != is_refused


def test_tensorboard_has_the_statistics_when_info_json_has_them(here, monkeypatch):
    def write_and_look(session):
        session.write_statistics()
        (events,) = here.glob("tb_logs/*/*")
        wait_until(lambda: b"test_return_mean" in events.read_bytes(), seconds=60)

    monkeypatch.setattr(Session, "pause", write_and_look)
    train(here, "qmix", t_max=50, use_tensorboard=True)
