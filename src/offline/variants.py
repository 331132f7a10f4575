"""The rows of the paper's ablation table, chosen by the key `variant`."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Variant:
    """How one row of the ablation departs from the full method."""

    condition: Literal["sensitivity", "joint_q", "geometric", "full_observation", "marginal"] = "sensitivity"
    local_residual: bool = False  # the table holds what the receiver's own features do not predict
    has_codebook: bool = True  # and a sender distilled from it
    frozen_sender: bool = True


VARIANTS = {
    "full": Variant(),
    "local_residual": Variant(condition="geometric", local_residual=True),
    "geometric": Variant(condition="geometric"),
    "learned_channel": Variant(has_codebook=False, frozen_sender=False),
    "unfrozen": Variant(frozen_sender=False),
    "joint_q": Variant(condition="joint_q"),
    "full_observation": Variant(condition="full_observation"),
    "marginal": Variant(condition="marginal"),
    "no_messages": Variant(has_codebook=False),
}
