"""The best of a method's settings after a grid, and the commands that confirm it."""

import json
import shlex
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..config.identity import flatten, identity
from ..config.yaml_files import shipped_names
from .across_tasks import complete_block, on_one_scale
from .statistics import Comparison, compare
from .study import Cell, Study, are_rates
from .variants import group, is_shipped_method, is_within, shipped_config

CONFIRMATION = "confirmation"  # the results folder of the fresh seeds, so that a report can have them alone
FEWEST_FRESH_SEEDS = 5
HISTORY = ("earlier", "code_digest")  # what a run records of itself, and no command can set
TESTING = ("test_interval", "test_nepisode", "final_nepisode")


class Winner(NamedTuple):
    """A method's best setting, and its lead over the second best."""

    best: Sequence[Cell]  # one for each task
    second: Sequence[Cell]
    n_settings: int
    is_rescaled: bool
    mean: float
    lead: Comparison

    @property
    def verdict(self) -> str:
        """Of the lead over the runner-up, which is the setting that is hardest to tell from the best."""
        if self.lead.p is not None:
            return "beyond the noise" if self.lead.p < 0.05 else "within the noise"
        return "the same on every seed" if self.lead.constant else "untested: one seed"


def grid_winners(study: Study) -> list[Winner]:
    """One for each method that ran with several settings at one budget."""

    def contest(cell: Cell) -> tuple[Any, ...]:
        method = cell.method_variant
        return method.name, *(pair for pair in method.shown.items() if is_within(pair[0], ("t_max", *HISTORY)))

    contests = group((cell for cell in study.cells if not cell.trained_on), contest)
    return [_winner(block) for cells in contests.values() if (block := complete_block(cells))]


def _winner(block: Sequence[Cell]) -> Winner:
    """Returns on several tasks are rescaled, so that the task with the largest ones does not decide alone."""
    is_rescaled = len({cell.task for cell in block}) > 1 and not are_rates(block)
    scores = on_one_scale(block) if is_rescaled else {cell: cell.scores for cell in block}

    def mean(cells: Sequence[Cell]) -> float:
        return float(np.mean([np.mean(list(scores[cell].values())) for cell in cells]))

    def by_seed(cells: Sequence[Cell]) -> dict[Hashable, float]:
        seeds = [seed for seed in cells[0].scores if all(seed in cell.scores for cell in cells)]
        means = {seed: float(np.mean([scores[cell][seed] for cell in cells])) for seed in seeds}
        return means or {None: mean(cells)}  # with no seed on every task, there is nothing to test

    best, second, *others = sorted(group(block, lambda cell: cell.method).values(), key=mean, reverse=True)
    lead = compare(by_seed(best), by_seed(second), most=1 if is_rescaled or are_rates(block) else np.inf)
    return Winner(best, second, 2 + len(others), is_rescaled, mean(best), lead)


def confirming_commands(winner: Winner, study: Study) -> list[str]:
    """Sweeps of the best setting and the runner-up, on seeds that the report has not seen."""
    if not winner.best[0].runs[0].is_ours:
        return []
    first = 1 + max(run.seed or 0 for cell in study.cells for run in cell.runs)
    count = max(FEWEST_FRESH_SEEDS, *(len(cell.runs) for cell in winner.best))
    commands = []
    for cells in (winner.best, winner.second):
        for (config, env, *settings), alike in group(cells, _words).items():
            maps = [str(cell.runs[0].task) for cell in alike if "map_name" in cell.runs[0].config["env_args"]]
            flags = [config, env, f"--seeds={first}-{first + count - 1}"]
            if maps:
                flags.append(f"--maps={','.join(maps)}")
            commands.append(
                shlex.join(["raven", "sweep", *flags, "with", *settings, f"local_results_path={CONFIRMATION}"])
            )
    return commands


def _words(cell: Cell) -> tuple[str, ...]:
    """The flags and settings that make the cell's runs. A user's file is taken to be named after what it holds."""
    run = cell.runs[0]
    name, env, own = str(run.method), run.config["env"], flatten(run.config)
    usual = flatten(shipped_config(name, env, str(run.task))) if is_shipped_method(name) else {}
    keys = [*identity(run.config), *TESTING]
    if usual:
        keys = [key for key in keys if own.get(key) != usual.get(key) or key == "env_args.key"]
    else:
        options = [f"env_args.{key}" for key in cell.task_variant.shown]
        keys = [key for key in keys if key in (*cell.method_variant.shown, *options, "t_max", "env_args.key")]
    left_out = ["env", "env_args.map_name", "env_args.layout", *HISTORY]
    settings = [f"{key}={_typed(own[key])}" for key in keys if key in own and not is_within(key, left_out)]
    config = name if usual else f"{name}.yaml"
    return f"--config={config}", f"--env-config={env if env in shipped_names('envs') else f'{env}.yaml'}", *settings


def _typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))
