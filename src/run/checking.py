"""Training's own checks of a configuration, with nothing trained and nothing written."""

from contextlib import closing
from typing import NamedTuple

from ..components.logger import Logger
from ..config import Config
from ..envs import make_env
from ..envs.base import BatchedEnv
from ..errors import ConfigError, MissingHere, TooLarge
from .building import build_env, settle_with_user_code
from .launch import build_training
from .sizes import whole_run_bytes


class Needs(NamedTuple):
    cores: int
    memory: int | None  # bytes, if they are known
    lacking: ConfigError | None = None  # what keeps it from running on this machine, though it may on another


def check(config: Config) -> Needs:
    """Raises `ConfigError` for whatever would be a mistake on any machine."""
    config, lacking = settle_with_user_code(config), None
    try:
        env = build_env(config)
    except MissingHere as error:
        env, lacking = _stand_in(config), error
    external = lacking is not None or env.external
    with closing(env):
        try:
            args = build_training(
                config
                | {"use_cuda": False}
                | ({"checkpoint_path": "", "evaluate": False, "save_replay": False} if lacking else {}),
                env,
                Logger(),
            ).args
        except (MissingHere, TooLarge) as error:
            return Needs(config["threads"], None, lacking or error)
        except ConfigError:
            if lacking is None or config["env"] == "sc2":
                raise
            return Needs(config["threads"], None, lacking)  # it may be the stand-in that does not suit
    return Needs(args.threads + external * args.batch_size_run, whole_run_bytes(args, external), lacking)


def _stand_in(config: Config) -> BatchedEnv:
    """A battle of the same shapes, for SMAC's own maps."""
    try:
        return make_env("battle", {"map_name": config["env_args"].get("map_name")})
    except ConfigError:
        return make_env("battle", {})
