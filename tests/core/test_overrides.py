"""What a user builds from our layers keeps the tuned paths, and no twin skips an override."""

from copy import deepcopy

import pytest
import torch
from torch import nn

from raven_marl import controllers, learners
from raven_marl.components.delivery import PERFECT
from raven_marl.components.replay import ReplayBuffer
from raven_marl.components.steps import Steps
from raven_marl.controllers.actors import TunedActor, begin_acting
from raven_marl.errors import ConfigError
from raven_marl.modules import agents
from raven_marl.modules.agents.base import Agent, AgentOutput
from raven_marl.modules.layers.gru import GRU
from raven_marl.modules.layers.mlp import MLP, Linear, dense_twin
from raven_marl.modules.layers.tuned import use_kernels
from teams import make_args, make_learner, make_task, make_team, random_batch, scramble, step_through, task_of
from twins import assert_acts_alike, assert_near

TASK = make_task(n_agents=5, episode_limit=14)
LENGTHS = [14, 14, 12, 9, 3]  # enough rows for the tuned linear layers


def subclass(given, **methods):
    given.__class__ = type("Own", (type(given),), methods)


def bent(method):
    """`method`, with a first result that is different, and not by a constant."""

    def override(*arguments):
        result = method(*arguments)
        if isinstance(result, AgentOutput):
            return result._replace(utilities=result.utilities.flip(-1))
        if isinstance(result, tuple):
            return result[0].flip(-1), *result[1:]
        return result.flip(-1)

    return override


def utilities_in_replay(team, batch):
    steps = Steps.of(batch)
    return team.agent.unroll(team.replayed_inputs(steps), steps, team.channel).utilities, steps


def acts_tuned(team, task=TASK):
    return isinstance(begin_acting(team, random_batch(task, [2]), 0, True), TunedActor)


OVERRIDES = {  # by method: a part of its agent, and one of that part's methods
    "qmix": ["step", "head", "fc1.forward", "fc1.rectified", "rnn.forward", "rnn.step", "fc2.forward"],
    "raven_online": [
        "step",
        "head",
        "codec.forward",
        "codec.encoder.forward",
        "receiver.forward",
        "receiver.norm.forward",
    ],
    "raven_relay": [
        *("step", "converse", "decide", "entering", "fc1.forward", "rnn.step", "perception.features"),
        *("talk.speak", "talk.hear", "talk.meanings", "talk.encoder.forward", "head.forward", "head.gates.forward"),
    ],
    "raven_relay_no_comm": ["step", "decide", "fc1.rectified", "rnn.forward"],
    "on a battle": [
        *("perception.utilities", "perception.seeing.0.forward", "perception.aiming.0.scores"),
        *("head.forward", "head.layers.forward", "head.layers.0.forward", "head.layers.1.forward"),
    ],
    "cacom": ["exchange", "decide", "reply.1.forward", "gate.forward", "heard_attention.forward", "rnn.step"],
    "expocomm": ["remember", "merge.forward", "memory_rnn.forward"],
}


@pytest.mark.parametrize(("alg", "path"), [(alg, path) for alg, paths in OVERRIDES.items() for path in paths])
def test_no_twin_skips_an_override(alg, path):
    task = task_of("battle", "3m") if alg == "on a battle" else TASK
    team = make_team("raven_relay", task, head="mlp") if alg == "on a battle" else make_team(alg, task)
    batch = random_batch(task, LENGTHS)
    scramble(team.agent, scale=0.1)
    if alg == "cacom":
        team.agent.warming_up.fill_(False)
        team.agent.reply[1].step.data.fill_(0.1)  # or every reply rounds to zero
    before = step_through(team, batch)
    name, _, method = path.rpartition(".")
    part = team.agent.get_submodule(name)
    subclass(part, **{method: bent(getattr(type(part), method))})

    plain = deepcopy(team)
    use_kernels(plain.agent, False)
    expected = step_through(plain, batch)
    assert not torch.allclose(expected, before, atol=1e-3)
    replayed, steps = utilities_in_replay(team, batch)
    assert_near(replayed, expected[steps.episode, steps.time])
    actor, reference = (begin_acting(one, batch, 0, True) for one in (team, plain))
    assert all((actor.act(t) == reference.act(t)).all() for t in range(14))


WITH_SHORTCUTS = ["qmix", "qmix_att", "raven_online", "raven_relay", "ndq", "cacom", "expocomm", "slim", "teamcomm"]


@pytest.mark.parametrize("alg", WITH_SHORTCUTS)
def test_an_agents_own_first_state_is_replayed_and_trained(alg):
    learner, batch = make_learner(alg, TASK, standardise_inputs=False), random_batch(TASK, LENGTHS)
    agent = learner.mac.agent
    agent.first = nn.Parameter(torch.full_like(agent.init_hidden(), 0.5))
    subclass(agent, init_hidden=lambda self: self.first)
    played = step_through(learner.mac, batch)
    replayed, steps = utilities_in_replay(learner.mac, batch)
    assert_near(replayed[steps.time == 0], played[:, 0])  # later steps hear messages, which may be noisy
    learner.train(batch, 0, 0)
    assert agent.first.grad.any()


def test_the_learner_of_online_raven_trains_an_overridden_step():
    learner, batch = make_learner("raven_online", TASK), random_batch(TASK, LENGTHS)
    agent = scramble(learner.mac.agent, scale=0.1)
    subclass(agent, step=bent(type(agent).step))
    steps = Steps.of(batch)
    deployed, reference = learner.replay(steps, 0).live.utilities
    assert_near(deployed, step_through(learner.mac, batch)[steps.episode, steps.time])
    assert not torch.allclose(deployed, reference)


def test_the_relays_learner_trains_an_overridden_step():
    learner = make_learner("raven_relay", TASK, standardise_inputs=False)
    agent = learner.mac.agent
    agent.extra = nn.Parameter(torch.ones(()))
    subclass(agent, step=lambda self, inputs, *rest: agents.RelayAgent.step(self, self.extra * inputs, *rest))
    learner.train(random_batch(TASK, LENGTHS), 0, 0)
    assert agent.extra.grad != 0


@pytest.mark.parametrize("alg", ["qmix", "raven_online", "raven_relay"])
def test_subclasses_that_override_nothing_keep_every_tuned_path(alg):
    learner = make_learner(alg, TASK, standardise_inputs=True)
    team, inputs = learner.mac, torch.zeros(40, 5, learner.mac.input_shape)
    for given in (learner, team, team.action_selector, *team.agent.modules()):
        subclass(given, describe=lambda self: "mine")
    assert team.agent.first_layers()
    if alg == "raven_relay":
        assert team.agent.conversing_twin() is not None
    else:
        assert learner.reads_only_target_utilities() and team.agent.replays_alike(inputs)
    assert_acts_alike(TASK, team, PERFECT, seed=1)


@pytest.mark.parametrize("head", [MLP(64, 24, 8, 4), nn.Sequential(nn.LayerNorm(64), nn.Linear(64, 4))])
def test_a_backbone_with_another_head_keeps_the_tuned_actor(head):
    team = make_team("qmix", TASK)
    team.agent.fc2 = head
    assert_acts_alike(TASK, team, PERFECT, seed=1)


class OwnAgent(Agent):
    """From our layers, with two before its GRU."""

    def __init__(self, input_shape, args):
        super().__init__()
        self.hidden_dim = 32
        self.entry, self.rnn, self.last = MLP(input_shape, 16, 16), GRU(16, 32), Linear(32, args.n_actions)

    def step(self, inputs, hidden, inbox):
        hidden = self.rnn.step(self.entry(inputs), hidden)
        return AgentOutput(self.last(hidden), hidden)

    def unroll(self, inputs, steps, channel):
        hidden = self.rnn.unroll(self.entry(inputs), steps.sizes)
        return AgentOutput(self.last(hidden), hidden)

    def first_layers(self):
        return [self.entry[0]]

    def twin(self, teams, channel):
        entry, rnn, last = dense_twin(self.entry, teams), self.rnn.twin(teams), dense_twin(self.last, teams)
        return lambda inputs, heard: (last(rnn(entry(inputs))), None)


def test_a_grus_twin_of_a_width_that_the_kernels_cannot_take_is_still_its_step():
    use_kernels(rnn := GRU(3, 5), True)
    twin, hidden = rnn.twin((2, 4)), torch.zeros(2, 4, 5)
    for inputs in torch.randn(3, 2, 4, 3):
        hidden = rnn.step(inputs, hidden)
        assert_near(torch.from_numpy(twin(inputs.flatten(0, 1).numpy())), hidden.flatten(0, 1))


def test_an_agent_built_from_our_layers_trains_and_acts_through_their_twins(monkeypatch):
    monkeypatch.setitem(agents.REGISTRY, "own", OwnAgent)
    learner = make_learner("raven_no_comm", TASK, agent="own", standardise_inputs=True)
    learner.train(batch := random_batch(TASK, LENGTHS), 0, 0)
    utilities = utilities_in_replay(learner.mac, batch)[0]  # older versions of torch free a node with its tensor
    node, kinds = utilities.grad_fn, []
    while node is not None:
        kinds.append(type(node).__name__)
        node = node.next_functions[0][0]
    assert kinds == ["_KernelBackward"] * 3
    assert_acts_alike(TASK, learner.mac, PERFECT, seed=1)


@pytest.mark.parametrize(
    ("part", "method"), [("mac", "build_inputs"), ("mac", "advance"), ("selector", "select_action")]
)
def test_an_override_in_the_controller_or_the_selector_is_played_step_by_step(part, method):
    team = make_team("qmix", TASK)
    given = team if part == "mac" else team.action_selector
    assert acts_tuned(team)
    subclass(given, **{method: bent(getattr(type(given), method))})
    assert not acts_tuned(team)


@pytest.mark.parametrize("method", ["step", "unroll", "head"])
def test_inputs_are_not_standardised_under_an_override_that_may_read_them(method, monkeypatch):
    own = type("Own", (agents.RNNAgent,), {method: bent(getattr(agents.RNNAgent, method))})
    monkeypatch.setitem(agents.REGISTRY, "own", own)
    with pytest.raises(ConfigError, match=r"agent=own may not\. Set it to False"):
        make_learner("raven_no_comm", TASK, agent="own", standardise_inputs=True)


def test_inputs_are_not_standardised_under_a_controller_that_builds_its_own(monkeypatch):
    basic = controllers.BasicController
    monkeypatch.setitem(controllers.REGISTRY, "own", type("Own", (basic,), {"build_inputs": bent(basic.build_inputs)}))
    with pytest.raises(ConfigError, match="mac=basic_mac"):
        make_learner("raven_no_comm", TASK, mac="own", standardise_inputs=True)


def test_a_loss_that_reads_the_target_agents_state_gets_it(monkeypatch):
    class Own(learners.QLearner):
        def loss(self, replayed):
            widths.append(replayed.target.hidden.shape[-1])
            return super().loss(replayed)

    monkeypatch.setitem(learners.REGISTRY, "own", Own)
    widths, batch = [], random_batch(TASK, LENGTHS)
    replay = ReplayBuffer(batch, make_args("qmix", TASK, buffer_size=5, batch_size=5))
    replay.insert_episode_batch(batch)
    make_learner("qmix", TASK, learner="own").train(replay.sample(5), 0, 0)
    assert widths == [64]
