"""The two reference pages: the public API from its docstrings, and the config keys from the comments beside them."""

import ast
import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import raven_marl
from raven_marl.config.layers import layers_of
from raven_marl.config.yaml_files import SHIPPED, shipped_names

WRITTEN_BY = "<!-- Written by docs/tables/write.py from the source. Change it there. -->"
# By module: the public names, each followed by its public methods.
PUBLIC = {
    "raven_marl": raven_marl.__all__,
    "raven_marl.deploy.agents": ["DeployedAgent act reset", "Decision"],
    "raven_marl.deploy.courier": ["Courier for_agents for_export carry"],
    "raven_marl.config": ["Settings read", "parse_overrides"],
    "raven_marl.envs": ["make_env", "pymarl_env", "register_function"],
    "raven_marl.envs.base": [
        "BatchedEnv reset step agent_positions comm_graph",
        "TaskInfo",
        "Observation",
        "Transition",
    ],
    "raven_marl.components.channel": ["Message", "Inbox by_sender by_teammate"],
    "raven_marl.components.streams": ["Stream", "episode_rngs"],
    "raven_marl.modules.agents.base": ["Agent step unroll", "AgentOutput"],
    "raven_marl.modules.parts.talks": ["Talk speak hear"],
    "raven_marl.learners.base": ["Learner update"],
    "raven_marl.learners.q_learner": ["QLearner build_networks team_value bootstrap returns loss", "Replayed"],
}
REGISTRIES = {  # by the key that chooses from each
    "env": "envs",
    "agent": "modules.agents",
    "mixer": "modules.mixers",
    "perception": "modules.parts.perceptions",
    "talk": "modules.parts.talks",
    "head": "modules.parts.heads",
    "mac": "controllers",
    "action_selector": "components.action_selectors",
    "learner": "learners",
    "runner": "runners",
    "run": "run.loops",
    "teacher": "offline.teachers",
}
KEY = re.compile(r"( *)(\w+):\s*(.*?)\s*(?:# (.*))?")


def api_page() -> str:
    lines = ["# Python API", WRITTEN_BY]
    lines.append(
        "These names keep their import paths and signatures. Anything else may move. In shapes, B counts episodes, "
        "R replayed steps, N agents, A actions and D the slots of an inbox. O, S, I, H and W are the widths of an "
        "observation, the state, an agent's inputs, its recurrent state and a message."
    )
    for module, entries in PUBLIC.items():
        lines.append(f"## `{module}`")
        for name, *methods in map(str.split, entries):
            lines += _described(getattr(importlib.import_module(module), name), methods)
    rows = [f"| `{key}` | `raven_marl.{module}.REGISTRY` |" for key, module in REGISTRIES.items()]
    lines += ["## Registries", "Each is a plain dict. Add an entry, and its name becomes a value of the key."]
    return "\n\n".join([*lines, "\n".join(["| key | registry |", "|---|---|", *rows])]) + "\n"


def _described(thing: object, methods: list[str]) -> list[str]:
    source = textwrap.dedent(inspect.getsource(thing))
    (node,) = ast.parse(source).body
    parts = [f"### `{node.name}`"]
    if isinstance(node, ast.FunctionDef):
        return [*parts, _code(_signature(node)), _docstring(node)]
    parts.append(_docstring(node))
    if issubclass(thing, tuple) or hasattr(thing, "__dataclass_fields__"):
        fields = [source.splitlines()[one.lineno - 1].strip() for one in node.body if isinstance(one, ast.AnnAssign)]
        parts.append(_code("\n".join(fields)))
    by_name = {one.name: one for one in node.body if isinstance(one, ast.FunctionDef)}
    for method in (by_name[name] for name in methods):
        parts += [_code(f"{node.name}.{_signature(method)}"), _docstring(method)]
    return parts


def _signature(function: ast.FunctionDef) -> str:
    """On one line if it fits, and otherwise with a line for each argument."""
    listed = re.split(r", (?=\*|\w+: )", ast.unparse(function.args).replace("=", " = "))
    arguments = [argument for argument in listed if argument not in ("self", "cls")]
    inside = ", ".join(arguments)
    if len(inside) > 70:
        inside = "".join(f"\n    {argument}," for argument in arguments) + "\n"
    return f"{function.name}({inside}) -> {ast.unparse(function.returns)}"


def _docstring(node: ast.FunctionDef | ast.ClassDef) -> str:
    if not (text := ast.get_docstring(node)):
        raise ValueError(f"{node.name} is public, so it needs a docstring.")
    return _escaped(text)


def _code(text: str) -> str:
    return f"```text\n{text}\n```"


def _escaped(text: str) -> str:
    return text.replace("<", "&lt;").replace("|", "\\|")


def keys_page() -> str:
    lines = ["# Config keys", WRITTEN_BY]
    lines.append(
        "[Configuration](configuration.md) says how to set these. A method's own keys are listed once, under the "
        "first method that has them. `raven train --print-config` shows the values that a run will have."
    )
    listed = {"extends", "per_task"}
    methods = sorted(shipped_names("algs"), key=_precedence)
    files = {"Every method": "default"} | {f"`{name}`": f"algs/{name}" for name in methods}
    for title, name in files.items():
        own = [row for row in _keys(SHIPPED / f"{name}.yaml", of_env=False) if row[0] not in listed]
        listed |= {key for key, *_ in own}
        lines += _section(title, own)
    for name in shipped_names("envs"):
        if name != "battle":  # it has the keys of sc2 and sc2v2
            lines += _section(f"`env_args` of `{name}`", list(_keys(SHIPPED / f"envs/{name}.yaml", of_env=True)))
    return "\n\n".join(lines) + "\n"


def _precedence(method: str) -> tuple[bool, bool, int]:
    """RAVEN's come first, and any file before those that extend it. The relay's file explains its learner's keys."""
    return "battle" in method, "raven" not in method, len(layers_of(method, "algs", "--config"))


def _keys(path: Path, of_env: bool) -> Iterator[tuple[str, str, str | None]]:
    """The key, value and comment of each line at the top of a file or, if `of_env`, right under `env_args`."""
    parent_indent = None
    for line in path.read_text(encoding="utf-8").splitlines():
        if found := KEY.fullmatch(line):
            indent, key, value, comment = len(found[1]), *found.groups()[1:]
            if parent_indent is not None and indent <= parent_indent:
                parent_indent = None
            is_option = indent - 2 == parent_indent
            if (of_env and is_option) or (not of_env and indent == 0):
                yield key, value, comment
            if key == "env_args":
                parent_indent = indent


def _section(title: str, keys: list[tuple[str, str, str | None]]) -> list[str]:
    if unexplained := [key for key, _, comment in keys if not comment]:
        raise ValueError(f"{title}: write a comment beside {', '.join(unexplained)}.")
    rows = [f"| `{key}` | {value and f'`{value}`'} | {_escaped(comment)} |" for key, value, comment in keys]
    return [f"## {title}", "\n".join(["| key | default | meaning |", "|---|---|---|", *rows])] if rows else []
