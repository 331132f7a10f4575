"""Estimating how large a run is, and refusing what cannot fit in memory before it is built. Memory is in bytes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch.nn.modules.module import register_module_parameter_registration_hook

from ..components.memory import free_memory, in_gib, step_bytes
from ..config import Args, task_name
from ..envs.base import BatchedEnv
from ..errors import TooLarge

COPIES = 5  # of a weight: itself, its target, its gradient and two moments
ACTIVATIONS = 12  # numbers that an update keeps for each unit of an agent's state
PROCESS = 2**30  # Python and its libraries
WORKER = 2**30  # one game or other outside simulator
WIDTHS = re.compile(r"_(dim|embed|widths?|hidden_size|layers|heads)$|^(n_symbols|num_kernel|n_teams)$")


def _count(args: Args, key: str) -> int:
    """A value that is not valid is refused elsewhere, by name."""
    return max(1, value) if type(value := getattr(args, key, 1)) is int else 1


def _refuse_beyond_memory(needed: float, what: str, mend: str) -> None:
    if needed > (free := free_memory()):
        raise TooLarge(f"{what} would need {in_gib(needed)} of memory, and {in_gib(free)} are free. {mend}")


def check_team(args: Args) -> None:
    """The inputs' table of identities, the channel's slots, and the episodes that are played side by side."""
    episode, task = (args.episode_limit + 1) * step_bytes(args), f"env_args.map_name={task_name(vars(args))}"
    n_edges = len(args.edges) if isinstance(args.edges, list | tuple) else 0
    table = 4 * args.n_agents * (args.n_actions + 2) * (args.n_actions + args.n_agents * bool(args.obs_agent_id))
    _refuse_beyond_memory(
        table + episode + 100 * n_edges, f"{task}, with {args.n_agents:,} agents,", "Choose a smaller task."
    )
    size = _count(args, "batch_size_run")
    _refuse_beyond_memory(size * (episode + 2000), f"batch_size_run={size:,}", "Lower it.")


@contextmanager
def counting_weights(args: Args) -> Iterator[None]:
    """Stop building networks at the first weight that cannot fit, before its memory is touched."""
    room, weights = free_memory(), {}

    def refusal(needed: float) -> TooLarge:
        sizes = {key: np.max(value) for key, value in vars(args).items() if WIDTHS.search(key) and _is_size(value)}
        key = max(sizes, key=sizes.__getitem__)
        cause = (
            f"{key}={getattr(args, key)}"
            if sizes[key] > args.obs_shape
            else f"env_args.map_name={task_name(vars(args))}"
        )
        return TooLarge(
            f"With {cause}, the networks would need {in_gib(needed)} of memory or more, and {in_gib(room)} are free. "
            "Make that smaller."
        )

    def count(_: Any, name: str, weight: torch.Tensor | None) -> None:
        weights[id(weight)] = 0 if weight is None else COPIES * weight.nbytes
        if sum(weights.values()) > room:
            raise refusal(sum(weights.values()))

    with register_module_parameter_registration_hook(count):
        try:
            yield
        except RuntimeError as error:
            if not re.search(r"can't allocate memory|overflow", str(error)):
                raise
            asked = re.search(r"allocate (\d+) bytes", str(error))
            raise refusal(COPIES * int(asked[1]) if asked else 2**63) from None


def _is_size(value: Any) -> bool:
    return type(value) is int or (isinstance(value, list) and bool(value) and all(type(one) is int for one in value))


def learning_bytes(args: Args, length: int) -> tuple[int, int]:
    """Of a full replay and of one update, if episodes last that long."""
    stored = min(_count(args, "buffer_size"), _count(args, "t_max") // length + _count(args, "batch_size_run"))
    unrolled = 2 * step_bytes(args) + 4 * args.n_agents * ACTIVATIONS * _count(args, "rnn_hidden_dim")
    learns = stored >= _count(args, "batch_size")
    return stored * (length + 1) * step_bytes(args), learns * _count(args, "batch_size") * length * unrolled


def update_work(args: Args) -> float:
    """The agent-steps in a batch, weighted by what each costs beside one of a GRU of 64 units.

    At most 25 steps of an episode count: a battle ends long before its limit, and more steps slow a GPU down too.
    """
    agent_steps = _count(args, "batch_size") * args.n_agents * min(args.episode_limit, 25)
    return agent_steps * (_count(args, "rnn_hidden_dim") / 64) ** 2


def gpu_bytes(args: Args) -> int:
    """What a run may take of a GPU's memory: CUDA's own, and an update with room for torch's cache."""
    return PROCESS + 2 * learning_bytes(args, args.episode_limit)[1]


def next_round_bytes(args: Args, longest: int) -> int:
    """What one more rollout and its update may take besides."""
    played = _count(args, "batch_size_run") * (args.episode_limit + 1) * step_bytes(args)
    return 2 * played + learning_bytes(args, longest)[1]


def check_learning(args: Args, env: BatchedEnv) -> str | None:
    """Refuse a replay and a batch that do not fit at a trial episode's length. Warn if only longer ones would not."""
    if (most := sum(learning_bytes(args, args.episode_limit))) <= free_memory():
        return None
    length = _trial_length(env)
    replay, update = learning_bytes(args, length)
    lasting = f"with episodes of {length:,} steps"
    _refuse_beyond_memory(update, f"An update on batch_size={args.batch_size}, {lasting},", "Lower batch_size.")
    _refuse_beyond_memory(
        replay + update, f"A replay of buffer_size={args.buffer_size}, {lasting},", "Lower buffer_size."
    )
    return (
        f"If all episodes last {args.episode_limit:,} steps, replay and batch can grow to {in_gib(most)}, and "
        f"{in_gib(free_memory())} are free. Should memory run short, the run stops with a checkpoint."
    )


def _trial_length(env: BatchedEnv) -> int:
    rng = np.random.default_rng(0)
    seen, length = env.reset([rng]), 0
    while (length := length + 1) < env.task.episode_limit:
        seen, _, terminated, truncated, *_ = env.step(
            (seen.avail_actions * (1 + rng.random(seen.avail_actions.shape))).argmax(-1)
        )
        if terminated[0] or truncated[0]:
            break
    env.close()  # so that training launches its own simulators
    return length


def whole_run_bytes(args: Args, external: bool) -> int:
    """What to ask a scheduler for."""
    rows = min(_count(args, "buffer_size"), _count(args, "t_max")) * 2 * step_bytes(args)
    learning = rows if args.run == "offline" else sum(learning_bytes(args, args.episode_limit))
    return 2 * PROCESS + learning + external * WORKER * _count(args, "batch_size_run")
