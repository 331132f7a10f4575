REGISTRY = {"3m": {}, "MMM2": {"map_type": "MMM"}}


class SMACMap:
    pass


def get_smac_map_registry():
    return REGISTRY
