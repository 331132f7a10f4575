"""The parts of the relay's agent: how it perceives, how it talks, and its head."""
