"""The public interface as plain data. `python tests/interface.py` prints it, for tests/stored/ to keep."""

import inspect
import json
from importlib import import_module
from pkgutil import resolve_name

import raven_marl
from raven_marl.config import load_config
from raven_marl.config.yaml_files import shipped_names

REGISTRIES = ("modules.agents", "modules.mixers", "controllers", "learners", "runners", "envs", "run.loops")
REGISTRIES += ("components.action_selectors", "offline.teachers")
NAMES = {  # besides `raven_marl.__all__`
    "config": ["Settings", "Settings.read", "parse_overrides"],
    "envs": ["make_env", "pymarl_env"],
    "envs.base": ["BatchedEnv", "BatchedEnv.reset", "BatchedEnv.step", "Observation", "TaskInfo", "Transition"],
    "components.channel": ["Inbox", "Message"],
    "components.streams": ["Stream", "episode_rngs"],
    "modules.agents.base": ["Agent", "Agent.step", "AgentOutput"],
    "learners.base": ["Learner", "Learner.update"],
    "learners.q_learner": [
        "QLearner",
        *(f"QLearner.{hook}" for hook in ("build_networks", "team_value", "bootstrap", "returns", "loss")),
    ],
}


def parameters(path):
    """Each as it would be written in the signature, with no annotation."""
    found = resolve_name(path)
    if inspect.isclass(found) and not {"__init__", "_fields"} & vars(found).keys():
        return []
    return [str(one.replace(annotation=one.empty)) for one in inspect.signature(found).parameters.values()]


def keys(config):
    return sorted({*config, *(f"env_args.{key}" for key in config["env_args"])})


def describe():
    paths = [f"raven_marl:{name}" for name in raven_marl.__all__]
    paths += [f"raven_marl.{module}:{name}" for module, names in NAMES.items() for name in names]
    shared = set(keys(load_config("vdn", "navigation"))) & set(keys(load_config("raven_offline", "mpe")))
    pairs = [(alg, "navigation") for alg in shipped_names("algs")] + [("vdn", env) for env in shipped_names("envs")]
    return {
        "signatures": {path: parameters(path) for path in paths},
        "registries": {module: sorted(import_module(f"raven_marl.{module}").REGISTRY) for module in REGISTRIES},
        "shared_keys": sorted(shared),
        "keys": {f"{alg} {env}": sorted(set(keys(load_config(alg, env))) - shared) for alg, env in pairs},
        "sweeps": sorted(shipped_names("sweeps")),
    }


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
