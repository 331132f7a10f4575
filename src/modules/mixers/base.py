"""The kind of mixer that not every learner can call."""

from torch import nn


class SpecialMixer(nn.Module):
    """It takes more than utilities and states, which only its `own_learner` supplies."""

    own_learner: str
