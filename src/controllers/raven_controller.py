"""The controller of online RAVEN."""

from collections.abc import Mapping

from ..components.episode_batch import Scheme
from ..config import Args
from ..errors import ConfigError
from ..modules.agents.raven_agent import RavenAgent
from .basic_controller import BasicController


class RavenController(BasicController):
    agent: RavenAgent

    def __init__(self, scheme: Scheme, groups: Mapping[str, int], args: Args) -> None:
        super().__init__(scheme, groups, args)
        if not isinstance(self.agent, RavenAgent):
            raise ConfigError(
                f"mac=raven_mac needs agent=raven, not agent={self.settings.agent}. "
                "For the backbone without messages, use --config=raven_no_comm."
            )
