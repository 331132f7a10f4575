"""PyMARL's saved models, and Weights & Biases."""

import os

import pytest
import torch

import raven_marl
from raven_marl.components.logger import Logger
from raven_marl.config import load_config
from raven_marl.run.building import build_env
from raven_marl.run.launch import build_training
from running import final, train
from teams import scramble

THEIRS = {"hyper_w1": "hyper_w_1", "hyper_w2": "hyper_w_final", "hyper_b1.0": "hyper_b_1", "hyper_b2": "V"}


def learner_of(**settings):
    config = load_config("qmix", "battle", {"optimizer": "rmsprop", "use_cuda": False} | settings)
    return build_training(config, build_env(config), Logger()).learner


@pytest.mark.parametrize("archive", [False, True])
def test_a_pymarl_folder_is_trained_on_or_evaluated(here, archive):
    networks = scramble(learner_of().networks)
    agent, ours = networks["agent"].state_dict(), networks["mixer"].state_dict()
    mixer = {
        theirs + name[len(own) :]: ours[name] for own, theirs in THEIRS.items() for name in ours if name.startswith(own)
    }
    state = {7 * place: {"step": 9, "square_avg": weight**2} for place, weight in enumerate((agent | mixer).values())}
    (folder := here / "old/200").mkdir(parents=True)
    for name, content in {
        "agent": agent,
        "mixer": mixer,
        "opt": {"state": state, "param_groups": [{"params": list(state)}]},
    }.items():
        torch.save(content, folder / f"{name}.th", _use_new_zipfile_serialization=archive)
    loaded = learner_of(checkpoint_path="old")
    assert all(torch.equal(weight, ours[name]) for name, weight in loaded.target["mixer"].state_dict().items())
    assert all(torch.equal(loaded.optimisers["main"].state[one]["square_avg"], one**2) for one in loaded.trainable())
    assert (
        "Finished"
        in (train(here, "qmix", "battle", checkpoint_path="old", optimizer="rmsprop") / "cout.txt").read_text()
    )
    (folder / "mixer.th").unlink()
    assert final(train(here, "qmix", "battle", checkpoint_path="old", evaluate=True), "test_ep_length_mean") > 0
    with pytest.raises(raven_marl.ConfigError, match="do not fit"):
        train(here, "qmix", "battle", "8m", checkpoint_path="old/200/agent.th", evaluate=True)


def test_soap_starts_anew_from_a_folder_with_adams_moments(here):
    (folder := here / "old/200").mkdir(parents=True)
    learner = learner_of(optimizer="adam")
    for weight in learner.trainable():
        weight.grad = torch.ones_like(weight)
    learner.optimisers["main"].step()
    learner.save_models(folder)
    (folder / "learner.th").unlink()
    assert learner_of(checkpoint_path="old", optimizer="adam").optimisers["main"].state
    assert not learner_of(checkpoint_path="old", optimizer="soap").optimisers["main"].state


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


@pytest.mark.parametrize("archive", [False, True])
def test_pickled_code_is_never_run(here, archive):
    torch.save({"fc1.weight": Trap()}, "agent.th", _use_new_zipfile_serialization=archive)
    with pytest.raises(raven_marl.ConfigError, match="more than tensors"):
        train(here, "qmix", checkpoint_path=".", evaluate=True)
    assert not (here / "sprung").exists()


@pytest.fixture
def wandb(here, monkeypatch):
    for name in ("WANDB_CONFIG_DIR", "WANDB_CACHE_DIR", "WANDB_DATA_DIR"):
        monkeypatch.setenv(name, str(here))
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    return pytest.importorskip("wandb")


@pytest.mark.slow
def test_wandb_offline(here, wandb):
    train(here, "vdn", use_wandb=True, wandb_project="mine", wandb_save_model=True)
    wandb.teardown()
    (log,) = here.glob("wandb/offline-run-*/run-*.wandb")
    assert b"final_return_mean" in log.read_bytes() and (log.parent / "files/policy.th").exists()


def test_a_failing_logger_ends_no_run(here, wandb, monkeypatch):
    monkeypatch.setattr(wandb, "init", lambda **_: 1 / 0)
    said = (train(here, "vdn", use_wandb=True) / "cout.txt").read_text()
    assert "goes on without it" in said and "Finished" in said
