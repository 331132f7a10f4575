"""From a configuration to the objects of a run. Every mistake of the user's surfaces here, before a folder exists."""

import importlib
import importlib.util
import sys
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import torch
from pydantic import Field

from .. import controllers, envs
from ..components.episode_batch import make_scheme
from ..components.streams import Stream, stream_seed
from ..config import Args, Config, Count, CountOrZero, Settings, choose
from ..config.yaml_files import shipped_names
from ..controllers import BasicController
from ..envs import make_env
from ..envs.adapters.starcraft import starcraft
from ..envs.base import BatchedEnv, TaskInfo
from ..envs.checking import try_one_step
from ..envs.settling import settle
from ..errors import ConfigError
from ..kernels.process import tune_process
from .devices import has_gpu
from .sizes import check_team, counting_weights


class BuildSettings(Settings):
    seed: Annotated[CountOrZero, Field(lt=2**32)]
    imports: list[str]
    env: str
    mac: str
    use_cuda: bool
    buffer_cpu_only: bool
    use_kernels: bool
    threads: Count


def import_user_code(config: Config) -> None:
    """Import the modules or .py files of the key `imports`, which add to the registries."""
    for name in BuildSettings.read(config).imports:
        try:
            _import_file(Path(name)) if name.endswith(".py") else _import_module(name)
        except (ModuleNotFoundError, FileNotFoundError) as error:
            raise ConfigError(
                f"imports names {name}, which cannot be imported: {error}. "
                "Give the path of a .py file, or the name of an installed module."
            ) from None


def _import_module(name: str) -> None:
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.import_module(name)


def _import_file(path: Path) -> None:
    """Under its own name and from its own folder, so that worker processes can import it too."""
    path = path.expanduser().resolve(strict=True)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    found = importlib.import_module(path.stem).__file__
    if found is None or Path(found).resolve() != path:
        raise ConfigError(f"imports names {path}, but another module is already called {path.stem}. Rename the file.")


def settle_with_user_code(config: Config) -> Config:
    """An `sc2` that the user has registered in place of ours needs no stand-in."""
    import_user_code(config)
    return config if config["env"] == "sc2" and envs.REGISTRY["sc2"] is not starcraft else settle(config)


def build_env(config: Config) -> BatchedEnv:
    import_user_code(config)
    env = make_env(config["env"], config["env_args"])
    if config["env"] not in shipped_names("envs"):
        with closing(make_env(config["env"], config["env_args"])) as trial:
            try_one_step(trial, f"env={config['env']}")
    return env


def build_args(config: Config, task: TaskInfo) -> Args:
    """PyMARL's `args`: the configuration, the task's shapes and the device."""
    settings = BuildSettings.read(config)
    tune_process(settings.threads, settings.use_kernels)
    values: dict[str, Any] = config | asdict(task)
    values["edges"] = task.edges if config["edges"] is None else config["edges"]
    values["device"] = "cuda" if settings.use_cuda and has_gpu() else "cpu"
    return SimpleNamespace(**values)


def build_controller(args: Args) -> BasicController:
    """The team at its initial weights, which depend on the seed alone."""
    torch.manual_seed(stream_seed(args.seed, Stream.AGENT_WEIGHTS))
    scheme = make_scheme(args.obs_shape, args.state_shape, args.n_actions)
    check_team(args)
    with counting_weights(args):
        mac = choose(controllers.REGISTRY, "mac", args.mac)(scheme, {"agents": args.n_agents}, args)
    mac.to(args.device)
    return mac
