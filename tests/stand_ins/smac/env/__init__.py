import json
import math
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from .starcraft2.maps.smac_maps import REGISTRY


class StarCraft2Env:
    """Episodes of 6 to 9 steps in which units die. Files in the game's folder log launches and order faults."""

    def __init__(self, map_name, seed=None, params=None, **options):
        assert not {"sight_range", "shoot_range", "map_params", "episode_limit", "blank_enemies"} & set(options)
        self.folder, self.options = Path(os.environ["SC2PATH"]), options | {"seed": seed}
        self.params, self.replay_prefix = params or REGISTRY[map_name], options.get("replay_prefix") or map_name
        self.n_agents, self.n_enemies = self.params["n_agents"], self.params["n_enemies"]
        self.n_actions, self.episode_limit = 6 + self.n_enemies, self.params["limit"]
        self.rng, self.game, self.force_restarts = np.random.default_rng(seed), None, 0

    def get_env_info(self):
        enemies, allies = self.get_obs_enemy_feats_size(), self.get_obs_ally_feats_size()
        last_actions = self.options.get("state_last_action", True) * self.n_actions
        of_allies = self.n_agents * (3 + self.looks("a_race", True) + last_actions)
        clock = self.options.get("state_timestep_number", False)
        return {
            "n_agents": self.n_agents,
            "n_actions": self.n_actions,
            "obs_shape": 4 + math.prod(enemies) + math.prod(allies) + self.get_obs_own_feats_size(),
            "state_shape": of_allies + self.n_enemies * (2 + self.looks("b_race", True)) + clock,
            "episode_limit": self.episode_limit,
        }

    def looks(self, race, with_health):
        return self.params["unit_type_bits"] + with_health * (1 + (self.params[race] == "P"))

    def get_obs_move_feats_size(self):
        return 4

    def get_obs_enemy_feats_size(self):
        return self.n_enemies, 4 + self.looks("b_race", self.options.get("obs_all_health", True))

    def get_obs_ally_feats_size(self):
        return self.n_agents - 1, 4 + self.looks("a_race", self.options.get("obs_all_health", True))

    def get_obs_own_feats_size(self):
        return self.looks("a_race", True) + 2 * self.options.get("obs_own_pos", False)

    def unit_sight_range(self, agent):
        return 9

    def unit_shoot_range(self, agent):
        return 6

    def get_unit_by_id(self, agent):
        return SimpleNamespace(pos=SimpleNamespace(x=3.0 * agent, y=float(self.t)))

    def full_restart(self):
        self.force_restarts += 1

    def update_units(self):
        return None

    def reset(self):
        if self.game is None:
            self.game = subprocess.Popen(["sleep", "600"])
            used = {"sight_range": self.unit_sight_range(0), "shoot_range": self.unit_shoot_range(0)}
            (self.folder / f"launch-{self.game.pid}.json").write_text(json.dumps(self.options | used))
            (self.folder / f"scratch-{self.game.pid}").write_text(tempfile.mkdtemp(prefix="sc-"))
        with suppress(FileNotFoundError):  # SMAC relaunches a game that died between two episodes, and carries on
            (self.folder / "dies-in-reset").unlink()
            self.full_restart()
        self.t, self.length, self.alive = 0, self.rng.integers(6, 10), np.ones(self.n_agents, bool)
        self.draw()

    def draw(self):
        sizes = self.get_env_info()
        self.obs = self.rng.random((self.n_agents, sizes["obs_shape"])) * self.alive[:, None]
        self.state = self.rng.random(sizes["state_shape"])
        self.legal = (self.rng.random((self.n_agents, self.n_actions)) < 0.6) & self.alive[:, None]
        self.legal[:, 0], self.legal[:, 1], self.legal[:, 2] = ~self.alive, self.alive, self.alive

    def step(self, actions):
        assert self.legal[np.arange(self.n_agents), actions].all(), "An agent chose an illegal action."
        self.t += 1
        if self.t == 3 and (fault := self.take_fault()):
            self.force_restarts += fault == "relaunch"  # as SMAC does when the game dies
            {"exit": lambda: os._exit(1), "hang": lambda: time.sleep(600)}.get(fault, lambda: None)()
            return 0, True, {}
        self.alive[self.rng.integers(1, self.n_agents)] = False
        self.draw()
        won = bool(self.t == self.length and self.length % 2)
        return (
            float(np.mean(np.array(actions) > 5)),
            self.t == self.length,
            {"battle_won": won, "dead_allies": int((~self.alive).sum())},
        )

    def take_fault(self):
        if (self.folder / "always-fail").exists():
            return "relaunch"
        for order in self.folder.glob("fault-*"):
            with suppress(FileNotFoundError):  # another game took it first
                order.unlink()
                return order.name.removeprefix("fault-")
        return None

    def get_obs(self):
        return [self.get_obs_agent(agent) for agent in range(self.n_agents)]

    def get_obs_agent(self, agent):
        return self.obs[agent]

    def get_state(self):
        return self.state

    def get_avail_actions(self):
        return self.legal.astype(int).tolist()

    def save_replay(self):
        folder = self.folder / "Replays" / self.options.get("replay_dir", "")
        folder.mkdir(parents=True, exist_ok=True)
        (folder / f"{self.replay_prefix}_{time.strftime('%Y-%m-%d-%H-%M')}.SC2Replay").touch()

    def close(self):
        if self.game:
            self.game.kill()
            self.game.wait()
