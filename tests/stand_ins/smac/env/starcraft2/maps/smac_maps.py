TERRANS = {"a_race": "T", "b_race": "T"}
REGISTRY = {
    "3m": TERRANS | {"n_agents": 3, "n_enemies": 3, "limit": 60, "unit_type_bits": 0, "map_type": "marines"},
    "MMM2": TERRANS | {"n_agents": 10, "n_enemies": 12, "limit": 180, "unit_type_bits": 3, "map_type": "MMM"},
}


class SMACMap:
    pass


def get_smac_map_registry():
    return REGISTRY
