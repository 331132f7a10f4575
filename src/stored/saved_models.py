"""PyMARL's saved models: <local_results_path>/models/<token>/<t_env>/, for `save_model` and `checkpoint_path`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..components.storage import load_tensors, load_versioned, save_versioned
from ..config import Args
from ..config.loading import FORMAT_VERSION
from ..errors import ConfigError
from .migrate import migrate_saved_model

SHAPES = ("n_agents", "n_actions", "obs_shape", "state_shape")


def find_step(path: Path, load_step: int) -> Path:
    """The step folder nearest to `load_step`, the latest for 0. `path` may also be a step folder itself."""
    path = path.expanduser()
    if path.name == "agent.th" and path.is_file():
        return path.parent
    if (path / "agent.th").is_file():
        return path
    whole = list(path.glob("*/progress.th"))  # ours, of which a crash may have left the last one unfinished
    steps = sorted(int(file.parent.name) for file in whole or path.glob("*/agent.th") if file.parent.name.isdecimal())
    if (path / "run.json").is_file():
        raise ConfigError(f"checkpoint_path={path} is a run folder. Use `raven evaluate` or `raven resume` on it.")
    if not steps:
        raise ConfigError(
            f"checkpoint_path={path} holds no model: there is no agent.th. Name a folder that save_model=True "
            "made, here or in PyMARL: <local_results_path>/models/<token>."
        )
    return path / str(min(steps, key=lambda step: abs(step - load_step)) if load_step else steps[-1])


def save_progress(folder: Path, args: Args, progress: dict[str, Any], replay: dict[str, Any]) -> None:
    """Complete a step folder. Only the latest one keeps the replay, which is most of the size."""
    save_versioned(replay, folder / "replay.th", FORMAT_VERSION)
    save_versioned({**progress, "task": _task(args)}, folder / "progress.th", FORMAT_VERSION)
    for older in set(folder.parent.glob("*/replay.th")) - {folder / "replay.th"}:
        older.unlink()


def load(folder: Path, args: Args, only_testing: bool) -> dict[str, Any]:
    """A step folder's progress with its `agent` to test, or else with its `learner` and perhaps its `buffer`."""
    model = load_versioned(folder / "progress.th", FORMAT_VERSION)
    saved, wanted = model["task"], _task(args)
    if differences := [f"{key} is {saved[key]}, not {wanted[key]}" for key in SHAPES if saved[key] != wanted[key]]:
        raise ConfigError(
            f"{folder} was trained on {saved['name']} and does not fit {wanted['name']}: {'; '.join(differences)}. "
            "Give the task that it was trained on."
        )
    if only_testing:
        model["agent"] = load_tensors(folder / "agent.th")
    else:
        model["learner"] = load_versioned(folder / "learner.th", FORMAT_VERSION)
        if (folder / "replay.th").is_file() and saved["name"] == wanted["name"]:
            model["buffer"] = load_versioned(folder / "replay.th", FORMAT_VERSION)
    return migrate_saved_model(model, vars(args))


@contextmanager
def naming_misfits(source: Path) -> Iterator[None]:
    """Turn torch's complaint about weights that do not fit into a message."""
    try:
        yield
    except (RuntimeError, KeyError) as error:
        detail = str(error).splitlines()[:2][-1].strip()[:200]
        raise ConfigError(
            f"The weights in {source} do not fit this method ({detail}). "
            "Give the --config, the task and the network sizes that it was trained with."
        ) from None


def _task(args: Args) -> dict[str, Any]:
    return {"name": f"{args.env} {args.env_args.get('map_name', '')}".strip()} | {k: getattr(args, k) for k in SHAPES}
