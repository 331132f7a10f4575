"""Reading other projects' settings for SMACv2 and NDQ's maps in the terms of sc2.yaml and sc2v2.yaml."""

import re
from copy import deepcopy
from typing import Any

from ..errors import ConfigError
from .identity import flatten
from .values import conform

Settings = dict[str, Any]
CAPABILITIES = "env_args.capability_config."

# The names of env=sc2v2 in the authors' files and in pymarl3's, each with what holds there unless the file sets it.
OTHER_NAMES: dict[str, Settings] = {
    "sc2wrapped": {"use_unit_ranges": False, "obs_own_pos": False},
    "sc2_v2": {"use_unit_ranges": False, "obs_own_pos": False, "episode_limit": 400},
}
# The env_args that we lack, each with the one value at which it changes nothing.
IDLE = {
    "time_limit": 150,  # EPyMARL never passes it on
    "obs_starcraft": True,
    "fully_observable": False,
    "change_fov_with_move": False,
    "kill_unit_step_mul": 2,
    "print_rew": False,
    "is_print": False,
    "print_steps": 1000,
}


def named_file(name: Any) -> Settings | None:
    """What a file of SMACv2's authors or of pymarl3 sets beyond sc2v2.yaml, if `name` is that of one."""
    if authors := re.fullmatch(r"sc2_gen_(protoss|terran|zerg)(_epo)?", str(name)):
        env_args: Settings = {"map_name": f"{authors[1]}_5_vs_5"}
        if authors[2]:
            env_args |= {"prob_obs_enemy": 0.0, "action_mask": False}
        return {"env_args": env_args, "t_max": 10_050_000}
    if pymarl3 := re.fullmatch(r"sc2_v2_(protoss|terran|zerg)", str(name)):
        env_args = OTHER_NAMES["sc2_v2"] | {"map_name": f"10gen_{pymarl3[1]}", "obs_own_pos": True}
        if pymarl3[1] == "protoss":
            env_args["capability_config"] = {"team_gen": {"exception_unit_types": ["colossus"]}}
        return {"env_args": env_args}
    return None


def under_our_name(settings: Settings) -> Settings:
    """An environment's file whose `env` is another name for sc2v2, with that project's defaults written out."""
    return settings | {"env": "sc2v2", "env_args": OTHER_NAMES[settings["env"]] | (settings.get("env_args") or {})}


def in_our_keys(settings: Settings, env_args: Settings, source: str) -> Settings:
    """A battle's settings with our keys in place of other projects'. `env_args` are those of the earlier files."""
    settings = deepcopy(settings)
    for key, idle in IDLE.items():
        if (value := _take(settings, f"env_args.{key}")) is not None and conform(key, value, idle) != idle:
            mend = "Set env_args.episode_limit." if key == "time_limit" else f"We can honour {key}={idle}."
            raise ConfigError(f"{source}env_args.{key}={value} is not implemented. {mend}")

    # NDQ's own switch for the enemies' health. Beside obs_all_health=True it only adds an entry that is always 0.
    if (shown := _take(settings, "env_args.obs_enemy_health")) is not None:
        all_shown = _get(settings, "env_args.obs_all_health")
        if conform("", shown, True) != conform("", True if all_shown is None else all_shown, True):
            raise ConfigError(
                f"{source}env_args.obs_enemy_health={shown} is not implemented apart from the allies' health. "
                f"Set env_args.obs_all_health={shown} with it."
            )

    # pymarl3 repeats the teams' size there.
    n_enemies = _take(settings, f"{CAPABILITIES}start_positions.n_enemies")
    if n_enemies is not None and n_enemies != _get(settings, f"{CAPABILITIES}n_units"):
        settings[f"{CAPABILITIES}n_enemies"] = n_enemies

    # A scenario's name gives its sizes, which an earlier file's would otherwise overrule.
    names_sizes = re.fullmatch(r"(protoss|terran|zerg)_\d+_vs_\d+", str(_get(settings, "env_args.map_name")))
    if names_sizes and env_args.get("capability_config"):
        for size in (f"{CAPABILITIES}n_units", f"{CAPABILITIES}n_enemies"):
            settings[size] = _get(settings, size)
    return settings


def _get(settings: Settings, dotted: str) -> Any:
    return flatten(settings).get(dotted)


def _take(settings: Settings, dotted: str) -> Any:
    """Remove a key, whether it is written with dots or nested. Returns its value, or None."""
    for key, group in settings.items():
        is_within = isinstance(group, dict) and dotted.startswith(f"{key}.")
        if is_within and (value := _take(group, dotted.removeprefix(f"{key}."))) is not None:
            return value
    return settings.pop(dotted, None)
