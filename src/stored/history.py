"""The note that a resumed run keeps of settings that shaped it and have changed since."""

from ..config import Config


def schedules_follow_budget(config: Config) -> bool:
    """If so, a run that was extended differs from one that had the larger budget from its start."""
    shares = [config.get(key) for key in ("epsilon_anneal_share", "fade_share")]
    return config.get("lr_finish_share", 1) != 1 or any(share is not None for share in shares)


def with_history(config: Config, before: Config) -> Config:
    """The configuration of a run that goes on from a checkpoint, which was trained under `before`.

    The key `earlier` lists the values that shaped the run and no longer hold, so that no sweep or report takes it for
    a run that had today's from its start.
    """
    earlier = dict(before.get("earlier", {}))
    shaping = ["buffer_size", "code_digest"]
    if schedules_follow_budget(config):
        shaping.append("t_max")
    for key in shaping:
        if key in before and before[key] != config.get(key):
            earlier[key] = [*earlier.get(key, []), before[key]]
    config = {key: value for key, value in config.items() if key != "earlier"}
    return config | {"earlier": earlier} if earlier else config
