"""A step folder that PyMARL or one of its forks saved: agent.th, and perhaps mixer.th and opt.th."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ..components.storage import load_tensors
from ..errors import ConfigError
from ..learners import Learner, QLearner
from ..modules.agents.base import PyMARL2Agent
from ..modules.mixers.qplex import QPlexMixer

QMIX = {"hyper_w_1": "hyper_w1", "hyper_b_1": "hyper_b1", "hyper_w_final": "hyper_w2", "V": "hyper_b2"}
QPLEX = {"hyper_w_final": "scale", "V": "shift", "si_weight.key_extractors": "of_head"}
QPLEX |= {"si_weight.agents_extractors": "of_agent", "si_weight.action_extractors": "of_action"}


def load_weights(network: nn.Module, path: Path) -> list[nn.Parameter]:
    """Returns the network's weights in the file's order, by which opt.th counts them."""
    saved = load_tensors(path, older_formats=True)
    if not isinstance(saved, Mapping) or not all(isinstance(value, Tensor) for value in saved.values()):
        raise ConfigError(f"{path} is not a network's state_dict. Save it with torch.save(network.state_dict(), ...).")
    own = network.state_dict()
    renamed = {name if name in own else _our_name(name, network): value for name, value in saved.items()}
    network.load_state_dict(renamed)
    weights = dict(network.named_parameters())
    return [weights[name] for name in renamed if name in weights]


def _our_name(name: str, network: nn.Module) -> str:
    if isinstance(network, PyMARL2Agent):
        return f"network.{name}"
    for theirs, ours in (QPLEX if isinstance(network, QPlexMixer) else QMIX).items():
        if name.startswith(f"{theirs}."):
            depth = 2 if ours.startswith("of_") else 1  # a lone linear layer is the first of a chain here
            rest = name.removeprefix(theirs)
            return ours + (rest if rest.count(".") > depth else re.sub(r"\.(\w+)$", r".0.\1", rest))
    return name


def load_for_training(learner: Learner, folder: Path) -> list[str]:
    """Load what the folder has, and return the names of the parts that start anew."""
    weights, loaded = load_weights(learner.mac.agent, folder / "agent.th"), {"agent"}
    if "mixer" in learner.networks and list(learner.networks["mixer"].parameters()):
        if not (folder / "mixer.th").is_file():
            raise ConfigError(f"{folder} has no mixer.th, which training on needs. Add it, or set evaluate=True.")
        weights += load_weights(learner.networks["mixer"], folder / "mixer.th")
        loaded.add("mixer")
    if isinstance(learner, QLearner):
        learner.copy_to_target()
    fresh = [
        name for name, part in learner.networks.items() if name not in {*loaded, "target"} and list(part.parameters())
    ]
    has_moments = (folder / "opt.th").is_file() and _load_moments(learner, weights, folder / "opt.th")
    return [*fresh, *["optimiser"] * (not has_moments), "replay"]


def _load_moments(learner: Learner, weights: list[nn.Parameter], path: Path) -> bool:
    """If they are of the same kind of optimiser, and of these weights."""
    saved, optimiser = load_tensors(path, older_formats=True), next(iter(learner.optimisers.values()))
    if not isinstance(optimiser, torch.optim.Adam | torch.optim.RMSprop):  # the forks have no other
        return False
    moments = ("square_avg",) if isinstance(optimiser, torch.optim.RMSprop) else ("exp_avg", "exp_avg_sq")
    states: list[Any] = [saved["state"].get(key, {}) for group in saved["param_groups"] for key in group["params"]]
    pairs = list(zip(weights, states, strict=False))
    if len(states) < len(weights) or not all(
        name in state and state[name].shape == weight.shape for weight, state in pairs for name in moments
    ):
        return False
    for weight, state in pairs:
        steps = torch.tensor(float(state["step"]), device=weight.device if "exp_avg" in moments else "cpu")
        optimiser.state[weight] = {"step": steps} | {name: state[name].to(weight).contiguous() for name in moments}
    return True
