"""Small games that tell each method from a fake."""

import pytest
import torch

from raven_marl.components.logger import Logger
from raven_marl.components.steps import Steps
from raven_marl.components.streams import Stream
from raven_marl.config import load_config
from raven_marl.run.building import build_env
from raven_marl.run.launch import build_training

pytestmark = pytest.mark.slow

QUICK = {
    "seed": 1,
    "use_cuda": False,
    "runner": "parallel",
    "batch_size_run": 8,
    "updates_per_episode": 0.125,
    "batch_size": 64,
}
QUICK |= {"lr": 0.003, "target_update_interval": 160, "td_lambda": 0.0}
UNIFORM = {"epsilon_finish": 1.0}


def trained(alg, game, updates, **overrides):
    config = load_config(alg, "games", QUICK | {"env_args.map_name": game} | overrides)
    training = build_training(config, build_env(config), Logger())
    while training.learner.counters["updates"] < updates:
        training.collect_and_update()
    return training


def score(training):
    return training.evaluate(Stream.FINAL, 200)["return_mean"]


def fitted(training, values_of=lambda replayed: replayed.team_values):
    """The learned team value of each joint action of a matrix game, and the payoffs."""
    steps, matrix = Steps.of(training.buffer.sample(400)), torch.zeros(3, 3)
    with torch.no_grad():
        matrix[steps.actions[:, 0], steps.actions[:, 1]] = values_of(training.learner.replay(steps, 0))
    return matrix, torch.tensor(training.env.payoffs).float()


@pytest.mark.parametrize(("alg", "best"), [("qmix", 8), ("qmix_large", 8), ("vdn", 7)])
def test_in_the_two_step_game_qmix_finds_the_8_and_vdn_takes_the_7(alg, best):
    assert score(trained(alg, "two_step", 250, lr=0.001 if alg == "qmix_large" else 0.003, **UNIFORM)) == best


@pytest.mark.parametrize("game", ["matrix_p1", "matrix_p2"])
def test_qplex_fits_what_no_monotone_mixer_can(game):
    """A monotone mixer's error is at least 32. QPLEX's swings, since utilities that nearly tie need huge weights."""
    training, errors = trained("qplex", game, 0, adv_hypernet_layers=3, lr=0.001, **UNIFORM), []
    while training.learner.counters["updates"] < 1500 and min(errors, default=99) > 20:
        training.collect_and_update()
        if len(training.buffer) >= 400:
            matrix, payoffs = fitted(training)
            errors.append((matrix - payoffs).square().mean())
    assert min(errors) <= 20


@pytest.mark.parametrize("game", ["matrix_p1", "matrix_p2"])
def test_qplex_fits_the_whole_matrix_once_its_agents_rank_the_best_action_first(game):
    training = trained("qplex", game, 0, **UNIFORM)
    training.mac.agent.requires_grad_(False).fc2.bias[0] += 3
    while training.learner.counters["updates"] < 600:
        training.collect_and_update()
    matrix, payoffs = fitted(training)
    assert score(training) == 8 and (matrix - payoffs).square().mean() < 5


def test_qmix_misses_the_best_entry_of_the_harder_matrix():
    training = trained("qmix", "matrix_p2", 300, **UNIFORM)
    matrix, payoffs = fitted(training)
    assert score(training) < 8 and (matrix - payoffs).square().mean() > 38


@pytest.mark.parametrize(("alg", "elsewhere"), [("ow_qmix", -1.09), ("cw_qmix", -6)])
def test_weighted_qmix_finds_the_best_entry_and_fits_the_rest_in_its_own_way(alg, elsewhere):
    training = trained(alg, "matrix_p1", 500, central_mixing_embed_dim=64, **UNIFORM)
    (matrix, payoffs), (central, _) = fitted(training), fitted(training, training.learner.central_values)
    assert score(training) == 8 and matrix[0, 0] == pytest.approx(8, abs=1)
    assert matrix.flatten()[1:].mean() == pytest.approx(elsewhere, abs=1.2)
    assert (central - payoffs).square().mean() < 5


def test_soft_qmix_keeps_its_options_open_only_where_they_pay_alike():
    training = trained("soft_qmix", "two_step", 300, entropy_coef=0.3)
    batches = [training.runner.run() for _ in range(25)]
    first, second = torch.cat([batch["actions"][:, :2, :, 0] for batch in batches]).float().mean(dim=0)
    assert score(training) == 8 and min(first[0], *second) > 0.8
    assert first[1] == pytest.approx(0.5, abs=0.25)  # the second agent's first action changes nothing


@pytest.mark.parametrize("alg", ["rode", "roco"])
def test_role_methods_solve_the_two_step_game_once_their_roles_have_formed(alg):
    training = trained(alg, "two_step", 250, role_action_spaces_update_start=600, optimizer="adam", **UNIFORM)
    assert training.mac.agent.switched_at > 600 and score(training) == 8


ON_POLICY = {"batch_size_run": 64, "batch_size": 64, "buffer_size": 64, "updates_per_episode": 1 / 64}
SIGNALLING = {
    "qmix_att": (250, {}),
    "ndq": (300, {"optimizer": "adam"}),
    "cacom": (400, {"optimizer": "adam", "gate_warm_up": 10**6}),
    "expocomm": (300, {"mixer": "vdn"} | UNIFORM),  # a QMIX mixer reads the colour from the state, and it stalls
    "expocomm_one_peer": (250, {"rnn_hidden_dim": 64}),
    "teamcomm": (250, {}),
    "tgcnet": (250, {}),
    "slim": (60, ON_POLICY | {"slim_width": 32, "cache_length": 2, "critic_hidden_dim": 32, "lr": 0.0005}),
    "macc": (
        120,
        ON_POLICY
        | {
            "critic_widths": [64],
            "critic_batch_size": 128,
            "critic_updates": 4,
            "policy_warm_up": 20,
            "critic_tau": 0.1,
            "social_weight": 0.1,
        },
    ),
}


@pytest.mark.parametrize("alg", SIGNALLING)
def test_talking_methods_beat_any_silent_team_at_signalling(alg):
    updates, overrides = SIGNALLING[alg]
    assert score(trained(alg, "signal4", updates, **overrides)) > 0.45  # silence gets a quarter


def test_a_silent_method_cannot_signal():
    assert score(trained("qmix", "signal4", 250)) < 0.33
