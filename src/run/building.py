"""From a configuration to the objects of a run. Every mistake of the user's surfaces here, before a folder exists."""

from dataclasses import asdict
from types import SimpleNamespace
from typing import Annotated, Any

import torch
from pydantic import Field

from .. import controllers
from ..components.episode_batch import make_scheme
from ..components.streams import Stream, stream_seed
from ..config import Args, Config, Count, CountOrZero, Settings, choose
from ..controllers import BasicController
from ..envs import is_ours, make_env, try_out
from ..envs.base import BatchedEnv, TaskInfo
from ..envs.settling import settle
from ..kernels.process import count_threads, tune_gpu, tune_process
from ..stored.own_code import import_user_code
from .devices import device_of
from .sizes import check_team, counting_weights


class BuildSettings(Settings):
    seed: Annotated[CountOrZero, Field(lt=2**32)]
    env: str
    mac: str
    use_cuda: bool | None
    buffer_cpu_only: bool
    use_kernels: bool
    threads: Count | None


def settle_with_user_code(config: Config) -> Config:
    """An environment that the user has registered in place of ours needs no stand-in."""
    import_user_code(config)
    return settle(config) if is_ours(config["env"]) else config


def build_env(config: Config) -> BatchedEnv:
    """The run's environment, once it has passed a trial."""
    import_user_code(config)
    env = make_env(config["env"], config["env_args"])
    try_out(config["env"], config["env_args"], with_positions=config["message_range"] is not None)
    return env


def build_args(config: Config, task: TaskInfo) -> Args:
    """PyMARL's `args`: the configuration, the task's shapes and the device."""
    settings = BuildSettings.read(config)
    tune_process(settings.threads, settings.use_kernels)
    values: dict[str, Any] = config | asdict(task)
    values["edges"] = task.edges if config["edges"] is None else config["edges"]
    values["threads"] = count_threads(settings.threads, settings.use_kernels)
    args = SimpleNamespace(**values)
    args.device = device_of(settings.use_cuda, args)
    args.use_cuda = args.device == "cuda"  # as in PyMARL, whose networks may ask
    if args.use_cuda:
        tune_gpu()
    return args


def build_controller(args: Args) -> BasicController:
    """The team at its initial weights, which depend on the seed alone."""
    torch.manual_seed(stream_seed(args.seed, Stream.AGENT_WEIGHTS))
    scheme = make_scheme(args.obs_shape, args.state_shape, args.n_actions)
    check_team(args)
    with counting_weights(args):
        mac = choose(controllers.REGISTRY, "mac", args.mac)(scheme, {"agents": args.n_agents}, args)
    mac.to(args.device)
    return mac
