"""What EPyMARL's PPO and PyMARL2's QMIX-att save loads whole, under their names and in their order."""

import pytest
import torch
from torch import nn

from raven_marl.components.logger import Logger
from raven_marl.config import load_config
from raven_marl.run.building import build_env
from raven_marl.run.launch import build_training

MAPPO = """
dialect: epymarl
agent_output_type: pi_logits
action_selector: soft_policies
learner: ppo_learner
runner: parallel
batch_size_run: 2
batch_size: 2
buffer_size: 2
hidden_dim: 128
obs_last_action: False
use_rnn: True
"""


def learner_of(alg, **settings):
    config = load_config(alg, "mpe", {"use_cuda": False, "checkpoint_path": "old"} | settings)
    return build_training(config, build_env(config), Logger()).learner


def save(folder, name, network, optimiser_name):
    """With an Adam whose first moments are a tenth of the weights."""
    folder.mkdir(parents=True, exist_ok=True)
    optimiser = torch.optim.Adam(network.parameters(), lr=0)
    for weight in network.parameters():
        weight.grad = weight.detach().clone()
    optimiser.step()
    torch.save(network.state_dict(), folder / name)
    torch.save(optimiser.state_dict(), folder / optimiser_name)


def has_its_moments(optimiser, network):
    return all(torch.allclose(optimiser.state[weight]["exp_avg"], weight / 10) for weight in network.parameters())


def three_layers(n_inputs):
    return nn.ModuleDict({"fc1": nn.Linear(n_inputs, 128), "fc2": nn.Linear(128, 128), "fc3": nn.Linear(128, 1)})


@pytest.mark.parametrize("kind", ["cv_critic", "cv_critic_ns"])
def test_epymarls_critic_and_both_optimisers_are_loaded(here, kind):
    (here / "mappo.yaml").write_text(f"{MAPPO}critic_type: {kind}")
    folder = here / "old/100"
    agent = nn.ModuleDict({"fc1": nn.Linear(21, 128), "rnn": nn.GRUCell(128, 128), "fc2": nn.Linear(128, 5)})
    critics = [three_layers(57)] if kind == "cv_critic" else [three_layers(54) for _ in range(3)]
    save(folder, "agent.th", agent, "agent_opt.th")
    save(folder, "critic.th", nn.ModuleList(critics), "critic_opt.th")
    torch.save(
        critics[0].state_dict() if len(critics) == 1 else [one.state_dict() for one in critics], folder / "critic.th"
    )

    learner, inputs = learner_of("mappo.yaml"), torch.randn(4, critics[0].fc1.in_features)
    for theirs, ours, target in zip(critics, learner.critic, learner.target, strict=True):
        values = theirs.fc3(theirs.fc2(theirs.fc1(inputs).relu()).relu())
        assert torch.allclose(ours(inputs), values) and torch.allclose(target(inputs), values)
    assert has_its_moments(learner.optimisers["main"], learner.mac.agent)
    assert has_its_moments(learner.optimisers["critic"], learner.critic)


def test_pymarl2s_attention_agent_gives_its_action_values(here):
    heads, width = 4, 32
    attention = {f"to{name}": nn.Linear(26, heads * width, bias=False) for name in ("keys", "queries", "values")}
    layers = {"fc1": nn.Linear(26, 64), "rnn": nn.GRUCell(64, 64), "att": nn.ModuleDict(attention)}
    layers |= {
        "fc2": nn.Linear(heads * width, 64),
        "fc3": nn.Sequential(nn.Linear(128, 64), nn.ReLU(), nn.Linear(64, 5)),
    }
    save(here / "old/100", "agent.th", theirs := nn.ModuleDict(layers), "opt.th")
    learner = learner_of("qmix_att", att_heads=heads, att_embed_dim=width, rnn_hidden_dim=64, mixer="vdn")

    inputs, hidden = torch.randn(3, 26), torch.randn(3, 64)
    keys, queries, values = (layer(inputs).view(3, heads, width).transpose(0, 1) for layer in attention.values())
    attended = nn.functional.scaled_dot_product_attention(queries, keys, values).transpose(0, 1).flatten(1)
    features = [theirs.rnn(theirs.fc1(inputs).relu(), hidden), theirs.fc2(attended).relu()]
    utilities = learner.mac.agent.step(inputs[None], hidden[None], None).utilities[0]
    assert torch.allclose(utilities, theirs.fc3(torch.cat(features, dim=1)), atol=1e-6)
    assert has_its_moments(learner.optimisers["main"], learner.mac.agent)
