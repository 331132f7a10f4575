import json
import random

import numpy as np
from smac.env import StarCraft2Env as SMAC


class Draws:
    """As the package's distributions, it has an unseeded generator, perhaps another within, and uses `random` too."""

    def __init__(self, inner=None):
        self.rng, self.inner = np.random.default_rng(), inner

    def generate(self):
        return [self.rng.random(), random.random(), *(self.inner.generate() if self.inner else [])]


class StarCraft2Env(SMAC):
    """Every agent sees a 1 of each enemy, but is forbidden the second. As in the package, that blanks the first."""

    def __init__(self, map_name, capability_config, obs_instead_of_state=False, **options):
        assert not obs_instead_of_state
        race = {"10gen_protoss": "P", "10gen_terran": "T", "10gen_zerg": "Z"}[map_name]
        params = {"n_agents": capability_config["n_units"], "n_enemies": capability_config["n_enemies"], "limit": 200}
        params |= {"a_race": race, "b_race": race, "unit_type_bits": 3}
        super().__init__(map_name, params=params, capability_config=capability_config, **options)
        self.n_actions = 6 + max(self.n_enemies, self.n_agents * (race == "T"))
        self.enemies = dict.fromkeys(range(self.n_enemies))
        self.obs_enemies = np.ones((self.n_enemies, self.n_agents))
        self.obs_enemies[1] = 0

    def get_obs_agent(self, agent, fully_observable=False):
        blocks = np.zeros(self.get_obs_enemy_feats_size())
        for slot in self.enemies:
            blocks[slot] = 1
            if not self.obs_enemies[slot, agent]:
                blocks[:] = 0
        obs = self.obs[agent].copy()
        obs[4 : 4 + blocks.size] = blocks.ravel()
        return obs * self.alive[agent]


class StarCraftCapabilityEnvWrapper:
    """The game's folder gets a line for each episode's draws."""

    def __init__(self, **options):
        options["capability_config"]["team_gen"]["env_key"] = "team_gen"
        self.env = StarCraft2Env(**options)
        self.env_key_to_distribution_map = {"team_gen": Draws(), "start_positions": Draws(Draws(Draws()))}

    def reset(self):
        drawn = [draws.generate() for draws in self.env_key_to_distribution_map.values()]
        with (self.env.folder / "draws").open("a") as log:
            print(json.dumps(drawn), file=log)
        self.env.reset()

    def __getattr__(self, name):
        return getattr(self.env, name)
