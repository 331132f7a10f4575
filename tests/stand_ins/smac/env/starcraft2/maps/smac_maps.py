def get_smac_map_registry():
    return {"MMM2": {}, "3m": {}}
