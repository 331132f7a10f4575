"""messages=False: any talking method as its own silent control."""

import json

import pytest
import torch
from torch import nn

from raven_marl import load_policy
from raven_marl.components.channel import Message
from raven_marl.components.steps import Steps
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.config import load_config
from raven_marl.config.identity import identity
from raven_marl.modules import agents
from raven_marl.modules.agents.base import Agent, AgentOutput
from raven_marl.modules.agents.raven_agent import RavenAgent
from raven_marl.run.cost import untrained_cost
from raven_marl.run.policy import load_team, save_policy
from raven_marl.runners.rollout import play
from raven_marl.stored.migrate import migrate
from running import ROOT, assert_same_run, final, read, train
from teams import make_learner, make_task, make_team, random_batch, scramble, step_through

# Each with the statistics of its message losses.
ONLINE = {
    "raven_online": ["loss_td_reference", "loss_alignment"],
    "raven_online_plus": ["loss_balance"],
    "qmix_att": [],
    "ndq": ["loss_expressiveness", "loss_kl"],
    "cacom": ["loss_prediction", "loss_gate"],
    "expocomm_one_peer": ["loss_grounding"],
    "teamcomm": ["loss_kl"],
    "tgcnet": [],
    "slim": [],
    "macc": ["message_loss"],
}
TASK = make_task()


class Gossip(Agent):
    """A user's agent that knows nothing of the switch, and reads its own message sizes as it acts."""

    def __init__(self, input_shape, args):
        super().__init__()
        self.hidden_dim, self.message_width, self.message_bits = 8, 3, 3
        self.cell, self.mouth = nn.Linear(input_shape + 8 + 3, 8), nn.Linear(8, 3)
        self.head = nn.Linear(8, args.n_actions)

    def step(self, inputs, hidden, inbox):
        hidden = self.cell(torch.cat([inputs, hidden, inbox.content.sum(dim=2)], dim=-1)).tanh()
        said = self.mouth(hidden).view(*hidden.shape[:2], self.message_bits)
        return AgentOutput(self.head(hidden), hidden, Message(said))


class Muttering(RavenAgent):
    """A user's subclass that puts its parent's talking layers to a use of its own."""

    def head(self, *parts):
        return super().head(*parts) + self.codec.encoder(parts[-1]).sum(dim=-1, keepdim=True)


@pytest.fixture(autouse=True)
def own_agents(monkeypatch):
    monkeypatch.setitem(agents.REGISTRY, "gossip", Gossip)
    monkeypatch.setitem(agents.REGISTRY, "muttering", Muttering)


USERS = [("vdn", {"agent": "gossip"}), ("raven_online", {"agent": "muttering"})]
TEAMS = [*((alg, {}) for alg in ONLINE), *USERS]


@pytest.mark.parametrize("alg", [*ONLINE, "roco"])
def test_a_control_starts_from_its_methods_weights(alg):
    talking, silent = (make_learner(alg, TASK, messages=on).networks.state_dict() for on in (True, False))
    assert all(torch.equal(weight, talking[name]) for name, weight in silent.items())


@pytest.mark.parametrize("alg", ONLINE)
def test_a_control_keeps_only_the_layers_that_it_uses(alg):
    mac = make_team(alg, TASK, messages=False)
    steps = Steps.of(random_batch(TASK, [6, 3]), mac.device)
    mac.agent.unroll(mac.replayed_inputs(steps), steps, mac.channel).utilities.sum().backward()
    assert [name for name, weight in mac.agent.named_parameters() if weight.grad is None] == []
    assert mac.deployed_parameters() < make_team(alg, TASK).deployed_parameters()


@pytest.mark.parametrize(("alg", "options"), TEAMS)
def test_an_agent_of_a_control_is_not_moved_by_what_its_teammates_see(alg, options):
    batch, changed = random_batch(TASK, [6]), random_batch(TASK, [6])
    changed.arrays["obs"][:, :, 1:] *= -3
    for messages in (True, False):
        mac = make_team(alg, TASK, messages=messages, **options)
        scramble(mac.agent)
        utilities = []
        for episodes in (batch, changed):
            torch.manual_seed(0)
            utilities.append(step_through(mac, episodes)[:, :, 0])
        assert torch.equal(*utilities) != messages


@pytest.mark.parametrize(("alg", "options"), TEAMS)
def test_a_control_replays_an_episode_as_it_played_it(alg, options):
    mac, batch = make_team(alg, TASK, messages=False, **options), random_batch(TASK, [6])
    scramble(mac.agent)
    steps = Steps.of(batch, mac.device)
    replayed = mac.agent.unroll(mac.replayed_inputs(steps), steps, mac.channel).utilities
    torch.testing.assert_close(replayed, step_through(mac, batch)[0, : len(steps)], atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(("alg", "options"), [*TEAMS, ("roco", {})])
def test_a_control_trains_with_no_message_loss_and_counts_no_bits(tmp_path, alg, options):
    run = train(tmp_path, alg, messages=False, t_max=200, **options)
    info = read(run, "info")
    assert final(run, "updates") >= 4 and not info.keys() & {*ONLINE.get(alg, ()), "mi_loss"}
    assert final(run, "bits_per_message") == final(run, "final_bits_per_episode") == 0


@pytest.mark.parametrize(
    ("method", "control"), [("raven_online", "raven_no_comm"), ("raven_online_plus", "raven_no_comm_plus")]
)
def test_ravens_control_is_its_plain_backbone(tmp_path, method, control):
    assert_same_run(train(tmp_path, method, messages=False), train(tmp_path, control))


@pytest.mark.parametrize("alg", ["raven_offline", "raven_offline_plus"])
def test_the_offline_control_has_its_methods_teacher_and_first_receivers(tmp_path, alg):
    runs = [train(tmp_path / str(on), alg, messages=on, receiver_updates=0) for on in (True, False)]
    teachers = [torch.load(next(tmp_path.glob(f"{on}/teachers/*.th")))["weights"] for on in (True, False)]
    torch.testing.assert_close(*teachers, atol=0, rtol=0)
    talking, silent = (torch.load(run / "policy.th")["agent"] for run in runs)
    torch.testing.assert_close(silent, {name: talking[name] for name in talking if ".sender." not in name})
    assert final(runs[1], "final_bits_per_episode") == 0 < final(runs[0], "final_bits_per_episode")


@pytest.mark.parametrize("variant", ["full", "learned_channel"])
def test_the_offline_control_trains_its_receivers_alone(tmp_path, variant):
    runs = [train(tmp_path, "raven_offline", messages=False, variant=variant, policy_lr=lr) for lr in (0.1, 1e-9)]
    trained, untrained = (torch.load(run / "policy.th")["agent"] for run in runs)
    assert all(not torch.equal(trained[name], untrained[name]) for name in trained if ".receiver." in name)
    assert not (runs[0] / "construction.th").exists()


@pytest.mark.parametrize("name", ["raven_no_comm", "raven_no_comm_plus"])
def test_the_records_of_ravens_controls_count_as_todays_jobs(name):
    record = json.loads(next(ROOT.glob(f"records/spread/{name}.seed1.*")).read_text())
    today = load_config(name, "mpe", {"env_args.map_name": "spread"})
    assert identity(migrate(record["config"])) == identity(today)


@pytest.mark.parametrize(("alg", "options"), [*TEAMS, ("raven_offline", {})])
def test_a_controls_deployed_agents_act_as_its_team_and_say_nothing(tmp_path, alg, options):
    run = train(tmp_path, alg, messages=False, t_max=100, **options)
    team = load_team(run)
    scramble(team.mac.agent)
    save_policy(run, team.mac, team.task)
    batch = play(team.make_env(), team.mac, episode_rngs(1, Stream.FINAL, [0]), test_mode=True).batch
    obs, legal, actions = (batch.arrays[name][0, :-1] for name in ("obs", "avail_actions", "actions"))
    for number, agent in enumerate(load_policy(run)):
        decisions = [agent.act(*seen) for seen in zip(obs[:, number], legal[:, number], strict=True)]
        assert decisions == [(action, -1) for action in actions[:, number, 0]]
        assert agent.senders == agent.receivers == []


@pytest.mark.parametrize(("alg", "options"), [*TEAMS, ("raven_offline", {})])
def test_a_control_costs_no_bits_and_no_more_than_its_method(alg, options):
    configs = (load_config(alg, "navigation", options | {"messages": on, "use_cuda": False}) for on in (True, False))
    talking, silent = map(untrained_cost, configs)
    assert silent.bits_per_message == silent.bits_per_episode == 0 < talking.bits_per_episode
    assert 0 < silent.flops <= talking.flops
