"""Online RAVEN inside a PyMARL2 or EPyMARL checkout. The host's registries gain entries; its files are untouched.

The host's runner, buffer, environments and Sacred folder do the rest, with the very classes of this project.
"""

import atexit
import collections
import collections.abc
import importlib
import os
import runpy
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import yaml

from ..components.delivery import Link
from ..config import Args, load_config
from ..envs.base import all_to_all
from ..errors import ConfigError, suggestion

METHODS: tuple[str, ...] = ("raven_online", "raven_online_plus", "raven_no_comm", "raven_no_comm_plus")
METHODS += ("raven_relay", "raven_relay_no_comm", "raven_online_no_comm", "raven_online_plus_no_comm")
# The host's own files set these, or it has no use for them.
LEFT_TO_THE_HOST = (
    *("label", "repeat_id", "fidelity", "seed", "run", "imports", "t_max", "env", "env_args", "format_version"),
    *("test_", "final_nepisode", "local_results_path", "log_interval", "runner_log_interval", "learner_log_interval"),
    *("use_tensorboard", "checkpoint_", "keep_checkpoint", "save_", "load_step", "evaluate", "use_cuda"),
    *("buffer_cpu_only", "updates_per_episode"),
)


def register() -> None:
    """Call this on the first line of the host's main.py. Then `--config=raven_online` works there."""
    bridge_old_libraries()
    try:
        registries = {
            name: importlib.import_module(name).REGISTRY
            for name in ("modules.agents", "controllers", "learners", "runners")
        }
    except (ImportError, AttributeError) as error:
        raise ConfigError(
            f"The host's registries cannot be imported: {error}. Install the host's own requirements beside "
            "raven-marl, and start from its src/main.py."
        ) from None

    from ..controllers import BasicController
    from ..learners import QLearner, RavenLearner, RelayLearner
    from ..modules.agents import RavenAgent

    registries["modules.agents"]["raven"] = RavenAgent
    for name in ("raven_mac", "raven_basic_mac"):
        registries["controllers"][name] = partial(_controller, BasicController)
    learners = {"raven_learner": RavenLearner, "raven_q_learner": QLearner, "raven_relay_learner": RelayLearner}
    for name, learner in learners.items():
        registries["learners"][name] = partial(_learner, learner)
    for name, runner in registries["runners"].items():
        registries["runners"][name] = partial(_runner, runner)
    sys.argv[:] = map(_with_our_config, sys.argv)


def run_host(checkout: Path, words: Sequence[str]) -> None:
    """Run the checkout's own main program on these command-line words."""
    main = next((path for path in (checkout / "src/main.py", checkout / "main.py") if path.is_file()), None)
    if main is None or not (main.parent / "controllers").is_dir() or (main.parent / "kernels").is_dir():
        raise ConfigError(f"{checkout} is not a PyMARL2 or EPyMARL checkout. Give the folder with their src/main.py.")
    for word, folder in product(words, ("algs", "envs")):
        option, _, name = word.partition("=")
        known = [path.stem for path in main.parent.glob(f"config/{folder}/*.yaml")]
        if folder == "algs":
            known += METHODS
        if option == {"algs": "--config", "envs": "--env-config"}[folder] and name not in known and "/" not in name:
            raise ConfigError(f"{word} is not known in this host. {suggestion(name, known)}")
    sys.argv[:] = [str(main := main.resolve()), *words]
    sys.path.insert(0, str(main.parent))
    sys.dont_write_bytecode = True
    register()
    with _hard_exit_deferred():
        runpy.run_path(str(main), run_name="__main__")


@contextmanager
def _hard_exit_deferred() -> Iterator[None]:
    """PyMARL2 ends with os._exit, before Sacred has written the last statistics. Let Sacred finish first."""
    leave, process, statuses = os._exit, os.getpid(), []
    vars(os)["_exit"] = lambda status: statuses.append(status) if os.getpid() == process else leave(status)
    try:
        yield
    finally:
        vars(os)["_exit"] = leave
    if statuses:
        sys.stdout.flush()
        leave(statuses[0])


def host_config(method: str) -> dict[str, Any]:
    """The method as one of the host's algorithm files."""
    config = load_config(method, "sc2")
    own = {key: value for key, value in config.items() if not any(_names(key, left) for left in LEFT_TO_THE_HOST)}
    own |= {key: f"raven_{own[key]}" for key in ("mac", "learner") if not own[key].startswith("raven_")}
    # A host makes one update per rollout, so the size of a rollout sets the method's rate of updates.
    return own | {"batch_size_run": round(1 / config["updates_per_episode"]), "agent_output_type": "q"}


def bridge_old_libraries() -> None:
    """What PyMARL2 needs of Python 3.7, PyYAML 5 and NumPy 1.19, put back in memory."""
    for name in ("Mapping", "MutableMapping", "Iterable", "Sequence", "Callable"):
        vars(collections).setdefault(name, getattr(collections.abc, name))
    for kind in (int, float, bool):
        if kind.__name__ not in dir(np):
            setattr(np, kind.__name__, kind)
    vars(yaml)["load"] = partial(_load_yaml, yaml.load)


def _load_yaml(load: Callable[..., Any], stream: Any, Loader: Any = yaml.SafeLoader) -> Any:
    return load(stream, Loader)


def _names(key: str, pattern: str) -> bool:
    return key.startswith(pattern) if pattern.endswith("_") else key == pattern


def _with_our_config(word: str) -> str:
    """A host joins the name to its own folder and adds .yaml, so an absolute path leads it to ours."""
    method = word.removeprefix("--config=")
    if method == word or method not in METHODS or (Path(sys.argv[0]).parent / f"config/algs/{method}.yaml").exists():
        return word
    folder = tempfile.TemporaryDirectory(prefix="raven-host-")
    atexit.register(folder.cleanup)
    _TEMPORARY.append(folder)
    (Path(folder.name) / f"{method}.yaml").write_text(yaml.safe_dump(host_config(method)))
    return f"--config={Path(folder.name) / method}"


_TEMPORARY: list[tempfile.TemporaryDirectory[str]] = []


def _runner(build: Callable[..., Any], args: Args, logger: Any) -> Any:
    """The host's runner. Only it knows the episode limit, which the host keeps from its controllers."""
    while _TEMPORARY:  # read by now, and PyMARL2 ends without running exit handlers
        _TEMPORARY.pop().cleanup()
    runner = build(args=args, logger=logger)
    if args.mac.startswith("raven_"):
        args.raven_env_info = runner.get_env_info()
    return runner


def _completed(args: Args) -> Args:
    """The host's `args`, with what ours have besides."""
    info = args.raven_env_info
    if not getattr(args, "common_reward", True):
        raise ConfigError("RAVEN learns from one team reward. Leave common_reward=True.")
    if args.messages and (changed := Link.read(args).changed_keys()):
        raise ConfigError(
            f"{changed[0]} cannot apply in a host, whose buffer has no place for what arrived. Leave it out, or train "
            "with `raven train`, which takes the host's environment through `pymarl_env`."
        )
    edges = info.get("edges", all_to_all(info["n_agents"])) if args.edges is None else args.edges
    task = {key: int(info[key]) for key in ("n_agents", "n_actions", "obs_shape", "state_shape", "episode_limit")}
    return SimpleNamespace(**vars(args) | task | {"edges": edges, "agents_can_die": args.silence_dead})


def _controller(build: Callable[..., Any], scheme: Any, groups: Any, args: Args) -> Any:
    from ..kernels.process import tune_process

    tune_process(args.threads, args.use_kernels)
    return build(scheme, groups, _completed(args))


def _learner(build: Callable[..., Any], mac: Any, scheme: Any, logger: Any, args: Args) -> Any:
    logger.console_logger.info(f"RAVEN gets one update per {args.batch_size_run} episodes (batch_size_run).")
    return build(mac, scheme, logger, _completed(args))
