REGISTRY = {"3m": {}, "MMM2": {}}


class SMACMap:
    pass


def get_smac_map_registry():
    return REGISTRY
