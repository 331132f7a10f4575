"""Online RAVEN without its reference TD loss. Format version 1 still halved the one TD loss that was left."""

from ...config import Config


def upgrade(config: Config) -> Config:
    if config.get("learner") == "raven_learner" and config.get("use_reference_td") is False:
        return config | {"td_loss_weight": config["td_loss_weight"] / 2}
    return config
