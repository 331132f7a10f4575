"""`raven_relay`: units are seen as sets, and each target is scored by its own features."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import raven_marl
from raven_marl.components.delivery import PERFECT, SILENT
from raven_marl.components.steps import Steps
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.config import load_config
from raven_marl.envs import make_env
from raven_marl.errors import ConfigError
from raven_marl.modules.layers.unit_sets import UnitLayer
from raven_marl.run.policy import load_team, save_policy
from raven_marl.runners.rollout import play
from running import train
from teams import make_learner, make_task, make_team, random_batch, scramble, step_through, task_of
from twins import assert_acts_alike, assert_twins

seeds = st.integers(0, 2**16)
HOSPITAL = {  # healers in the middle of the team, and more patients than enemies
    "limit": 6,
    "allies": [{"unit": kind, "count": 2, "at": [9, 16]} for kind in ("zealot", "medivac", "marine")],
    "enemies": [{"unit": "marine", "count": 2, "at": [23, 16]}],
}


def battle_task(map_name):
    return make_env("battle", {"map_name": map_name, "layout": HOSPITAL}).task


def utilities_of(task, obs):
    team = make_team("raven_relay_no_comm", task)
    inputs = team.build_inputs(obs[None], torch.full((1, task.n_agents), task.n_actions))
    return scramble(team.agent)(inputs, torch.zeros(1, task.n_agents, 64))[0][0]


def blocks(task, obs, group):
    """A view [N, units, features] of one side."""
    first = sum(count * width for count, width in task.obs_groups[:group])
    count, width = task.obs_groups[group]
    return obs[:, first : first + count * width].view(task.n_agents, count, width)


@given(seeds)
def test_reordering_units_reorders_the_targets_utilities_and_nothing_else(seed):
    torch.manual_seed(seed)
    task, enemies, allies = battle_task("MMM2"), torch.randperm(12), torch.randperm(9)
    before = utilities_of(task, obs := torch.rand(10, task.obs_shape))
    for group, order in ((1, enemies), (2, allies)):
        blocks(task, obs, group)[:] = blocks(task, obs, group)[:, order]
    after = utilities_of(task, obs)
    torch.testing.assert_close(after[:, :6], before[:, :6], atol=1e-3, rtol=1e-3)
    torch.testing.assert_close(after[:9, 6:], before[:9, 6 + enemies], atol=1e-3, rtol=1e-3)
    torch.testing.assert_close(after[9, 6:15], before[9, 6 + allies], atol=1e-3, rtol=1e-3)
    assert len(before[0].unique()) == 18


@pytest.mark.parametrize(("healer", "patient", "slot"), [(2, 0, 0), (3, 1, 1), (2, 4, 3), (3, 5, 4)])
def test_a_healer_scores_a_patient_by_the_slot_that_it_sees_it_in(healer, patient, slot):
    task = battle_task("hospital.yaml")
    obs = torch.zeros(task.n_agents, task.obs_shape)
    blocks(task, obs, 2)[:, slot] = 1
    targets = utilities_of(task, obs)[:, 6:]
    others = [other for other in (0, 1, 4, 5) if other != patient]
    assert task.healers == (2, 3) and len(targets[healer, others].unique()) == len(targets[0].unique()) == 1
    assert targets[healer, patient] != targets[healer, others[0]]


@pytest.mark.parametrize("map_name", ["3m", "MMM", "MMM2", "bane_vs_bane"])
def test_the_game_and_the_simulator_name_the_same_healers(map_name):
    healers = (9,) if "MMM" in map_name else ()
    assert task_of("sc2", map_name).healers == battle_task(map_name).healers == healers


@given(seeds, st.integers(1, 40), st.integers(1, 5), st.integers(1, 9), st.sampled_from([16, 48]))
def test_the_tuned_sums_over_units_are_the_plain_ones(seed, rows, count, width, n_outputs):
    torch.manual_seed(seed)
    layer = UnitLayer(2, count, width, n_outputs)
    units = (
        torch.randn(rows, count, width) * (torch.rand(rows, count, 1) < 0.7) * (torch.rand(rows, count, width) < 0.7)
    )
    inputs = torch.cat([torch.randn(rows, 2), units.flatten(1), torch.randn(rows, 3)], dim=-1)
    wants = torch.randn(rows, n_outputs) * (torch.rand(rows, 1) < 0.7)
    assert_twins(layer, lambda twin: twin.pooled(inputs.to(twin.weight.dtype)), [])
    assert_twins(layer, lambda twin, wanted: twin.scores(inputs.to(wanted.dtype), wanted), [wants])


@pytest.mark.parametrize("map_name", ["MMM2", "2m_vs_1z", "hospital.yaml"])
@pytest.mark.parametrize(
    ("alg", "link"), [("raven_relay", PERFECT), ("raven_relay", SILENT), ("raven_relay_no_comm", PERFECT)]
)
def test_the_tuned_actor_is_the_controller(map_name, alg, link):
    team = make_team(alg, task := battle_task(map_name))
    scramble(team.agent, scale=0.05)
    assert_acts_alike(task, team, link, seed=1)


def test_replay_gives_the_utilities_of_acting():
    team, batch = make_team("raven_relay", task := battle_task("hospital.yaml")), random_batch(task, [6, 3])
    steps = Steps.of(batch)
    replayed = team.agent.unroll(team.replayed_inputs(steps), steps, team.channel).utilities
    torch.testing.assert_close(replayed, step_through(team, batch)[steps.episode, steps.time], atol=2e-4, rtol=1e-4)


def test_the_control_has_the_same_recipe_and_backbone():
    algs = "raven_relay", "raven_relay_no_comm"
    talking, silent = (load_config(alg, "battle", {"seed": 1}) for alg in algs)
    assert {key for key in silent if silent[key] != talking[key]} == {"name", "messages"}
    own, control = (make_team(alg, battle_task("MMM")).agent.state_dict() for alg in algs)
    assert all(torch.equal(own[name], weight) for name, weight in control.items())


def test_what_it_cannot_read_is_refused_with_a_mend():
    with pytest.raises(ConfigError, match=r"env=mpe has none\. Use --env-config=sc2, battle"):
        make_team("raven_relay", make_task(), perception="units")
    with pytest.raises(ConfigError, match="obs_agent_id=True"):
        make_team("raven_relay", battle_task("MMM"), perception="units", obs_agent_id=False)


@pytest.mark.parametrize(
    ("map_name", "settings", "sees_units", "gain", "standardises"),
    [
        ("MMM", {}, True, 0.1, False),
        ("MMM", {"hearing_gain": 0.5}, True, 0.5, False),
        ("MMM", {"perception": "flat"}, False, 1, True),
        ("MMM", {"obs_agent_id": False}, False, 1, True),  # its healer could not be told from the others
        ("3m", {"obs_agent_id": False}, True, 0.1, False),
        (None, {}, False, 1, True),
        (None, {"standardise_inputs": False}, False, 1, False),
    ],
)
def test_the_one_recipe_adapts_to_what_the_task_declares(map_name, settings, sees_units, gain, standardises):
    learner = make_learner("raven_relay", battle_task(map_name) if map_name else make_task(), **settings)
    agent = learner.mac.agent
    assert agent.perception.is_flat != sees_units and agent.talk.gain == gain
    assert ("standardiser" in learner.networks) == standardises


@pytest.mark.slow
def test_separate_and_exported_agents_fight_as_the_team_does(raven, here):
    onnxruntime = pytest.importorskip("onnxruntime")
    team = load_team(run := train(here, "raven_relay", "battle", "MMM", t_max=100))
    scramble(team.mac.agent, scale=0.1)
    save_policy(run, team.mac, team.task)
    batch = play(team.make_env(), team.mac, episode_rngs(1, Stream.FINAL, range(1)), test_mode=True).batch
    raven("export", run, "--out", "team")
    agents, said, healer = raven_marl.load_policy(run), {}, onnxruntime.InferenceSession("team/agent_9.onnx")
    for t in range(int(batch["filled"].sum()) - 1):
        seen = zip(agents, batch.arrays["obs"][0, t], batch.arrays["avail_actions"][0, t], strict=True)
        given = [(agent, (obs, legal, said and {j: said[j] for j in agent.senders})) for agent, obs, legal in seen]
        feed = zip(healer.get_inputs(), agents[9].inputs(*given[9][1]), strict=True)
        exported = healer.run(None, {port.name: tensor.numpy() for port, tensor in feed})
        actions, said = zip(*(agent.act(*own) for agent, own in given), strict=True)
        assert list(actions) == batch["actions"][0, t, :, 0].tolist() and exported[0] == actions[9]
    assert t > 5
