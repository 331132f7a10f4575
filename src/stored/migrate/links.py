"""The channel's keys. Every run of format version 1 was trained over a perfect link."""

from ...config import Config

PERFECT_LINK: Config = {"message_loss": 0.0, "send_every": 1, "message_delay": 1, "message_range": None}


def upgrade(config: Config) -> Config:
    return PERFECT_LINK | config
