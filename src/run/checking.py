"""Training's own checks of a configuration, with nothing trained and nothing written."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any, NamedTuple

from ..components.logger import Logger
from ..config import Config, Request, read_request
from ..config.reading import OF_EVERY_RUN, Given, UnreadKey
from ..envs import make_env
from ..envs.base import BatchedEnv
from ..envs.settling import GAMES
from ..errors import ConfigError, MissingHere, TooLarge
from .building import build_env, settle_with_user_code
from .devices import device_of
from .launch import build_training
from .sizes import gpu_bytes, whole_run_bytes


class Needs(NamedTuple):
    """What a job asks of the machine that runs it."""

    cores: int
    memory: int | None  # bytes, if they are known
    lacking: ConfigError | None = None  # what keeps it from running on this machine, though it may on another
    gpu_memory: int = 0  # bytes, if it trains on a GPU of this machine


def check(config: Config, given: Mapping[str, Given] = {}) -> Needs:
    """Raises `ConfigError` for whatever would be a mistake on any machine."""
    config, lacking = settle_with_user_code(config), None
    try:
        env = build_env(config)
    except MissingHere as error:
        env, lacking = _stand_in(config), error
        config = config | {"checkpoint_path": "", "evaluate": False, "save_replay": False}
    cores = config["threads"] or 1
    external = lacking is not None or env.external
    with closing(env):
        try:
            args = build_training(config | {"use_cuda": False}, env, Logger(), given).args
        except (MissingHere, TooLarge) as error:
            return Needs(cores, None, lacking or error)
        except ConfigError as error:
            if lacking is None or config["env"] in GAMES or isinstance(error, UnreadKey):
                raise
            return Needs(cores, None, lacking)  # it may be the stand-in that does not suit
    gpu_memory = gpu_bytes(args) if device_of(config["use_cuda"], args) == "cuda" else 0
    return Needs(cores + external * args.batch_size_run, whole_run_bytes(args, external), lacking, gpu_memory)


class SharedKeys:
    """Keys that are given to several methods at once. Each goes to those that read it, and at least one must."""

    def __init__(self) -> None:
        self.taken: set[str] = set()
        self.refusals: dict[str, UnreadKey] = {}

    def request(self, alg: str, env: str, own: Mapping[str, Any], shared: Mapping[str, Any]) -> tuple[Request, Config]:
        """One method's run, and the settings that it took. Those in `shared` win over its `own`."""
        shared = dict(shared)
        while True:
            try:
                request = read_request(alg, env, {**own, **shared})
                if request.given.keys() - OF_EVERY_RUN:
                    check(request.config, request.given)
                self.taken.update(shared)
                return request, {**own, **shared}
            except UnreadKey as refusal:
                if refusal.key not in shared:
                    raise
                self.refusals.setdefault(refusal.key, refusal)
                del shared[refusal.key]

    def refuse_untaken(self) -> None:
        for key, refusal in self.refusals.items():
            if key not in self.taken:
                raise refusal


def _stand_in(config: Config) -> BatchedEnv:
    """A battle of the same shapes, for SMAC's own maps."""
    try:
        return make_env("battle", {"map_name": config["env_args"].get("map_name")})
    except ConfigError:
        return make_env("battle", {})
