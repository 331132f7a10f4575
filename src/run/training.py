"""What a training loop offers to the run around it."""

from abc import ABC, abstractmethod
from typing import Any

from ..components.delivery import Link
from ..components.logger import Logger
from ..components.streams import Stream
from ..config import Args
from ..envs.base import BatchedEnv
from ..runners.evaluation import evaluate
from ..runners.rollout import check_link
from .building import build_controller
from .session import Session


class Training(ABC):
    """The constructor checks every setting and writes nothing. `mac` is the team that gets saved and evaluated."""

    def __init__(self, args: Args, env: BatchedEnv, logger: Logger) -> None:
        self.args, self.env, self.logger = args, env, logger
        self.mac = build_controller(args)
        check_link(env, self.mac, self.mac.link)

    @property
    @abstractmethod
    def t_env(self) -> int:
        """Training environment steps so far."""

    @abstractmethod
    def train(self, session: Session) -> None:
        """Train to the end from the current state. Call `session.pause` wherever `state_dict` is consistent."""

    @abstractmethod
    def state_dict(self) -> dict[str, Any]:
        """All that `train` needs to go on, as tensors and plain values. The run adds torch's random state."""

    @abstractmethod
    def load_state_dict(self, state: dict[str, Any]) -> None: ...

    def final_statistics(self, train_seconds: float) -> dict[str, float]:
        """What this kind of training logs at the end, besides the final evaluation."""
        return {"steps_per_second": self.t_env / train_seconds}

    def evaluate(self, stream: Stream, n_episodes: int, link: Link | None = None, **options: Any) -> dict[str, float]:
        workers = self.args.batch_size_run
        return evaluate(self.env, self.mac, self.args.seed, stream, n_episodes, link, workers, **options)
