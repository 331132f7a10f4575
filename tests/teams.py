"""Teams, learners and random episodes of any shape, for tests that need no environment."""

import numpy as np
import torch

from raven_marl import learners
from raven_marl.components.delivery import AGES, Transmission
from raven_marl.components.episode_batch import EpisodeBatch, make_scheme
from raven_marl.components.logger import Logger
from raven_marl.components.streams import Stream, episode_rngs
from raven_marl.config import load_config
from raven_marl.envs import describe_task
from raven_marl.envs.base import TaskInfo, all_to_all
from raven_marl.run.building import build_args, build_controller


def make_task(n_agents=3, n_actions=4, obs_shape=5, state_shape=6, episode_limit=6, edges=None, **others):
    shapes = {"n_actions": n_actions, "obs_shape": obs_shape, "state_shape": state_shape}
    edges = all_to_all(n_agents) if edges is None else edges
    return TaskInfo(n_agents=n_agents, episode_limit=episode_limit, edges=edges, **shapes, **others)


def scheme_of(task):
    return make_scheme(task.obs_shape, task.state_shape, task.n_actions)


def make_args(alg, task, **overrides):
    return build_args(load_config(alg, "mpe", {"seed": 0, "use_cuda": False} | overrides), task)


def make_team(alg, task, **overrides):
    return build_controller(make_args(alg, task, **overrides))


def make_learner(alg, task, **overrides):
    args = make_args(alg, task, **overrides)
    return learners.REGISTRY[args.learner](build_controller(args), scheme_of(task), Logger(), args)


def scramble(network, seed=0, scale=0.2):
    """Move every weight, so that layers which start at zero or one matter."""
    generator = torch.Generator().manual_seed(seed)
    with torch.no_grad():
        for parameter in network.parameters():
            parameter += scale * torch.randn(parameter.shape, generator=generator)
    return network


def random_batch(task, lengths, truncated=(), seed=0, padding=0.0):
    """Episodes of these lengths with random legal actions. Those in `truncated` do not terminate."""
    rng = np.random.default_rng(seed)
    batch = EpisodeBatch.empty(scheme_of(task), {"agents": task.n_agents}, len(lengths), task.episode_limit + 1)
    data = batch.arrays
    for name in ("obs", "state", "reward"):
        data[name][:] = rng.normal(size=data[name].shape)
    data["actions"][:] = rng.integers(task.n_actions, size=data["actions"].shape)
    data["avail_actions"][:] = rng.random(data["avail_actions"].shape) < 0.5
    np.put_along_axis(data["avail_actions"], data["actions"], True, axis=-1)
    for row, length in enumerate(lengths):
        data["filled"][row, : length + 1] = True
        data["terminated"][row, length - 1] = row not in truncated
        data["obs"][row, length + 1 :] = data["state"][row, length + 1 :] = data["reward"][row, length:] = padding
    return batch


def sent_over(link, mac, batch, positions=None, graph=None, seed=0):
    """The same episodes, with what arrives over `link`. `positions` and `graph` are [B, T, ...]."""
    rngs = episode_rngs(seed, Stream.MESSAGE_LOSS, range(batch.batch_size))
    transmission = Transmission(mac.channel.wiring, link, batch.batch_size, rngs)
    ages = np.zeros((batch.batch_size, batch.max_seq_length, *mac.channel.senders.shape), np.uint8)
    for t in range(batch.max_seq_length - 1):
        world = (None if given is None else given[:, t] for given in (positions, graph))
        ages[:, t + 1] = transmission.advance(batch.arrays["avail_actions"][:, t], *world)
    return EpisodeBatch({name: batch[name] for name in batch.arrays} | {AGES: torch.from_numpy(ages)})


def step_through(mac, batch, link=None):
    """The utilities [B, T, N, A] of acting one step at a time."""
    if link:
        batch = sent_over(link, mac, batch)
    mac.init_hidden(batch.batch_size)
    with torch.no_grad():
        return torch.stack([mac.forward(batch, t, test_mode=True) for t in range(batch.max_seq_length)], dim=1)


def task_of(env, map_name):
    return describe_task(env, load_config("qmix", env, {"env_args.map_name": map_name})["env_args"])


def team_on(alg, env, map_name):
    config = load_config(alg, env, {"env_args.map_name": map_name, "seed": 0, "use_cuda": False})
    return build_controller(build_args(config, task_of(env, map_name)))


def reached_by(loss, network, depth=1):
    """The parts of `network` to which `loss` sends a gradient, by the first `depth` words of their weights' names."""
    weights = {name: weight for name, weight in network.named_parameters() if weight.requires_grad}
    gradients = torch.autograd.grad(loss, list(weights.values()), retain_graph=True, materialize_grads=True)
    return {
        ".".join(name.split(".")[:depth]) for name, gradient in zip(weights, gradients, strict=True) if gradient.any()
    }
