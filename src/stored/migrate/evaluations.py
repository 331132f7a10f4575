"""An evaluation of format version 1, which names the settings that it changed only in the text of its condition."""

import re
from typing import Any

from ...components.delivery import PERFECT
from ...config import Config, task_name
from ...config.values import parse_value


def upgrade(evaluation: dict[str, Any], config: Config) -> dict[str, Any]:
    _, *named = re.split(r", ((?:env|edges|silence)[\w.]*)=", str(evaluation.get("condition")))
    changes = {key: parse_value(text) for key, text in zip(named[::2], named[1::2], strict=True)}
    if "env_args" in config and evaluation.get("task") != task_name(config) and "env_args.key" not in changes:
        changes["env_args.map_name"] = evaluation.get("task")
    link = vars(PERFECT) | evaluation.get("link", {})
    changes |= {key: link[key] for key, perfect in vars(PERFECT).items() if link[key] != perfect}
    return evaluation | {"changes": changes, "link": link, "simulators": {}}
