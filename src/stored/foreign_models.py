"""A step folder that PyMARL or one of its forks saved: agent.th, and perhaps a mixer, a critic and optimisers."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ..components.storage import load_tensors
from ..errors import ConfigError
from ..learners import Learner, QLearner
from ..learners.baselines.fork_ppo_learners import NStepPPOLearner
from ..modules.agents.base import PyMARL2Agent
from ..modules.agents.baselines.att_rnn_agent import AttentionAgent
from ..modules.mixers.qplex import QPlexMixer

# Their names of layers, and ours.
QMIX = {"hyper_w_1": "hyper_w1", "hyper_b_1": "hyper_b1", "hyper_w_final": "hyper_w2", "V": "hyper_b2"}
QPLEX = {
    "hyper_w_final": "scale",
    "V": "shift",
    "si_weight.key_extractors": "of_head",
    "si_weight.agents_extractors": "of_agent",
    "si_weight.action_extractors": "of_action",
}
ATTENTION = {  # the first three are stacked into one layer, in this order
    "att.toqueries": "projections",
    "att.tokeys": "projections",
    "att.tovalues": "projections",
    "fc2": "summary",
    "fc3": "fc2",
}
CRITIC = {"fc1": "0", "fc2": "2", "fc3": "4"}

# For each of our weights, the places of its parts in their file, by which their optimiser counts them.
Places = dict[nn.Parameter, list[int]]


def load_weights(network: nn.Module, path: Path) -> Places:
    return _load(network, _state_dict(load_tensors(path, older_formats=True), path))


def load_for_training(learner: Learner, folder: Path) -> list[str]:
    """Load what the folder has, and return the names of the parts that start anew."""
    places, loaded = load_weights(learner.mac.agent, folder / "agent.th"), {"agent", "target"}
    if "mixer" in learner.networks and list(learner.networks["mixer"].parameters()):
        if not (folder / "mixer.th").is_file():
            raise ConfigError(f"{folder} has no mixer.th, which training on needs. Add it, or set evaluate=True.")
        first = sum(map(len, places.values()))  # one optimiser has the agent's weights, then the mixer's
        for weight, parts in load_weights(learner.networks["mixer"], folder / "mixer.th").items():
            places[weight] = [first + place for place in parts]
        loaded.add("mixer")
    if isinstance(learner, QLearner):
        learner.copy_to_target()
    fresh = [name for name, part in learner.networks.items() if name not in loaded and list(part.parameters())]
    main = next(iter(learner.optimisers.values()))
    if not any(_load_moments(main, places, folder / name) for name in ("opt.th", "agent_opt.th")):
        fresh.append("optimiser")
    if isinstance(learner, NStepPPOLearner) and (folder / "critic.th").is_file():
        fresh.remove("critic")
        places = _load_critic(learner, folder / "critic.th")
        if not _load_moments(learner.optimisers["critic"], places, folder / "critic_opt.th"):
            fresh.append("the critic's optimiser")
    return [*fresh, "replay"]


def _load_critic(learner: NStepPPOLearner, path: Path) -> Places:
    """EPyMARL saves a shared critic as one state_dict, and separate critics as a list of them."""
    saved, weights = load_tensors(path, older_formats=True), {}
    for agent, critic in enumerate(saved if isinstance(saved, list) else [saved]):
        for name, value in _state_dict(critic, path).items():
            layer, _, kind = name.rpartition(".")
            weights[f"{agent}.{CRITIC.get(layer, layer)}.{kind}"] = value
    places = _load(learner.critic, weights)
    learner.target.load_state_dict(learner.critic.state_dict())
    return places


def _state_dict(saved: Any, path: Path) -> Mapping[str, Tensor]:
    if not isinstance(saved, Mapping) or not all(isinstance(value, Tensor) for value in saved.values()):
        raise ConfigError(f"{path} is not a network's state_dict. Save it with torch.save(network.state_dict(), ...).")
    return saved


def _load(network: nn.Module, saved: Mapping[str, Tensor]) -> Places:
    parts = _parts_by_our_name(network, list(saved))
    network.load_state_dict({ours: _stacked([saved[name] for name in theirs]) for ours, theirs in parts.items()})
    weights = dict(network.named_parameters())
    counted = [name for name in saved if any(name in parts.get(ours, ()) for ours in weights)]  # buffers are not
    return {weight: [counted.index(name) for name in parts[ours]] for ours, weight in weights.items()}


def _parts_by_our_name(network: nn.Module, names: list[str]) -> dict[str, list[str]]:
    """Which of the saved `names` make up each of the network's weights."""
    own = network.state_dict().keys()
    if own == set(names):
        return {name: [name] for name in names}
    if isinstance(network, PyMARL2Agent):
        return {f"network.{name}": [name] for name in names}
    layers = QMIX
    if isinstance(network, AttentionAgent):
        layers = ATTENTION
    elif isinstance(network, QPlexMixer):
        layers = QPLEX
    parts = {name: [name] for name in names}
    for (theirs, ours), name in product(layers.items(), names):
        if name.startswith(f"{theirs}."):
            renamed = ours + name.removeprefix(theirs)
            if renamed not in own:  # a lone linear layer is the first of a chain here
                renamed = ".0.".join(renamed.rsplit(".", 1))
            parts.setdefault(renamed, []).extend(parts.pop(name))
    return parts


def _stacked(parts: list[Tensor]) -> Tensor:
    return torch.cat(parts) if len(parts) > 1 else parts[0]


def _load_moments(optimiser: torch.optim.Optimizer, places: Places, path: Path) -> bool:
    """Returns whether the file has moments for these weights. The forks use no optimiser but Adam and RMSprop."""
    if not path.is_file() or not isinstance(optimiser, torch.optim.Adam | torch.optim.RMSprop):
        return False
    saved = load_tensors(path, older_formats=True)
    names = ("square_avg",) if isinstance(optimiser, torch.optim.RMSprop) else ("exp_avg", "exp_avg_sq")
    states = [saved["state"].get(key, {}) for group in saved["param_groups"] for key in group["params"]]
    ours: dict[Tensor, dict[str, Tensor]] = {}
    for weight, parts in places.items():
        if not all(place < len(states) and name in states[place] for place in parts for name in names):
            return False
        moments = {name: _stacked([states[place][name] for place in parts]).to(weight).contiguous() for name in names}
        if any(moment.shape != weight.shape for moment in moments.values()):
            return False
        step = torch.tensor(float(states[parts[0]]["step"]), device=weight.device if "exp_avg" in names else "cpu")
        ours[weight] = {"step": step, **moments}
    optimiser.state.update(ours)
    return True
