import json
import os
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from .starcraft2.maps.smac_maps import REGISTRY

AGENTS, ENEMIES, ACTIONS, OBS, STATE, LIMIT = 10, 12, 18, 176, 322, 180


class StarCraft2Env:
    """Episodes of 6 to 9 steps in which units die. Files in the game's folder log launches and order faults."""

    def __init__(self, map_name, seed=None, **options):
        self.folder, self.options = Path(os.environ["SC2PATH"]), options | {"seed": seed}
        self.params, self.replay_prefix = REGISTRY[map_name], options.get("replay_prefix") or map_name
        self.rng, self.game, self.force_restarts = np.random.default_rng(seed), None, 0

    def get_env_info(self):
        return {
            "n_agents": AGENTS,
            "n_actions": ACTIONS,
            "obs_shape": OBS,
            "state_shape": STATE,
            "episode_limit": self.params.get("limit", LIMIT),
        }

    def get_obs_move_feats_size(self):
        return 4

    def get_obs_enemy_feats_size(self):
        return ENEMIES, 8

    def get_obs_ally_feats_size(self):
        return AGENTS - 1, 8

    def get_obs_own_feats_size(self):
        return 4

    def reset(self):
        if self.game is None:
            self.game = subprocess.Popen(["sleep", "600"])
            (self.folder / f"launch-{self.game.pid}.json").write_text(json.dumps(self.options))
            (self.folder / f"scratch-{self.game.pid}").write_text(tempfile.mkdtemp(prefix="sc-"))
        with suppress(FileNotFoundError):  # SMAC relaunches a game that died between two episodes, and carries on
            (self.folder / "dies-in-reset").unlink()
            self.force_restarts += 1
        self.t, self.length, self.alive = 0, self.rng.integers(6, 10), np.ones(AGENTS, bool)
        self.draw()

    def draw(self):
        self.obs, self.state = self.rng.random((AGENTS, OBS)) * self.alive[:, None], self.rng.random(STATE)
        self.legal = (self.rng.random((AGENTS, ACTIONS)) < 0.6) & self.alive[:, None]
        self.legal[:, 0], self.legal[:, 1], self.legal[:, 2] = ~self.alive, self.alive, self.alive

    def step(self, actions):
        assert self.legal[np.arange(AGENTS), actions].all(), "An agent chose an illegal action."
        self.t += 1
        if self.t == 3 and (fault := self.take_fault()):
            self.force_restarts += fault == "relaunch"  # as SMAC does when the game dies
            {"exit": lambda: os._exit(1), "hang": lambda: time.sleep(600)}.get(fault, lambda: None)()
            return 0, True, {}
        self.alive[self.rng.integers(1, AGENTS)] = False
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
        return list(self.obs)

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
