"""A host in PyMARL2's manner: its registries, its calls, and its need for old libraries."""

import collections
import copy
import json
import logging
import sys
from pathlib import Path
from types import SimpleNamespace

import controllers
import learners
import runners
import torch
import yaml


def read(folder, flag):
    name = next(word.split("=")[1] for word in sys.argv if word.startswith(flag))
    config = yaml.load((Path(__file__).parent / "config" / folder / f"{name}.yaml").read_text())
    assert isinstance(config, collections.Mapping)
    return config


overrides = {key: yaml.safe_load(value) for key, value in (word.split("=") for word in sys.argv[4:])}
args = SimpleNamespace(**read("envs", "--env-config") | read("algs", "--config") | overrides, device="cpu")
logged = {}
logger = SimpleNamespace(console_logger=logging.getLogger(), log_stat=lambda key, value, t: logged.update({key: value}))
runner = runners.REGISTRY[args.runner](args=args, logger=logger)
info = runner.get_env_info()
args.n_agents, args.n_actions, args.state_shape = info["n_agents"], info["n_actions"], info["state_shape"]
scheme = {"obs": {"vshape": info["obs_shape"], "group": "agents"}, "state": {"vshape": info["state_shape"]}}

mac = controllers.REGISTRY[args.mac](scheme, {"agents": args.n_agents}, args)
learner = learners.REGISTRY[args.learner](mac, scheme, logger, args)
initial = copy.deepcopy(mac)
for episode in range(3):
    learner.train(runner.run(mac), 10 * episode, episode)
trained = copy.deepcopy(mac)
learner.save_models("models")
mac.load_state(initial)
learner.load_models("models")


def alike(one, other):
    return all(map(torch.equal, one.parameters(), other.parameters()))


parts = mac.agent, mac, learner.networks["mixer"], learner
outcome = {"learned": not alike(mac, initial), "reloaded": alike(mac, trained), "logged": list(logged)}
print(json.dumps(outcome | {"classes": [type(part).__module__ for part in parts], "rollout": args.batch_size_run}))
