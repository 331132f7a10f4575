"""The RAVEN authors' own files have another layout. Each is answered with the command for the same experiment."""

import re
import shlex
from pathlib import Path
from typing import Any

from ..errors import ConfigError
from .identity import flatten
from .yaml_files import SHIPPED, read_yaml

VARIANTS = {"full": [], "no_reference": ["use_reference_td=False"]}
ENVS = {"spread": "mpe", "tag": "mpe", "crypto": "mpe", "pp1": "predator_prey"}


def refuse_authors_file(settings: dict[Any, Any], path: Path) -> None:
    if "imports" in settings:
        return
    rest = flatten(settings)
    if "task.kind" in rest and "task.name" in rest:
        name = re.sub(r"^simple_|_v\d+$", "", str(rest.pop("task.name")))
        env = "sc2" if rest.pop("task.kind") == "smac" else ENVS.get(name, "navigation")
        method, words = "raven_online", [f"env_args.map_name={name}"]
        if str(rest.get("model.variant")) in VARIANTS:
            words += VARIANTS[rest.pop("model.variant")]
    elif {"n_agents", "teacher", "construction"} <= settings.keys():
        method, env, words = "raven_offline", "navigation", [f"env_args.map_name=n1_c{rest.pop('n_agents')}"]
    else:
        return
    ours = read_yaml(SHIPPED / "default.yaml") | read_yaml(SHIPPED / f"algs/{method}.yaml")
    for key in [key for key in rest if key.startswith("training.") and key.removeprefix("training.") in ours]:
        words.append(f"{key.removeprefix('training.')}={rest.pop(key)}")
    command = shlex.join(["raven", "train", f"--config={method}", f"--env-config={env}", "with", *words])
    advice = f"Train that experiment with `{command}`."
    if method == "raven_offline":
        advice += " That map is a ring; a speaker with L listeners is n2_lL."
    if rest:
        advice += f" The command has the paper's settings in place of the file's {', '.join(rest)}."
    raise ConfigError(f"{path} is a file of the RAVEN authors' own code, which has another layout. {advice}")
