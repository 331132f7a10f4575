"""What every learner shares: its networks, their optimisers, logging, and complete saving and loading."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import torch
from torch import Tensor, nn

from ..components.episode_batch import PaddedBatch, Scheme
from ..components.logger import StatLogger
from ..components.schedule import is_due
from ..components.steps import Steps
from ..components.storage import load_versioned, save_tensors, save_versioned
from ..config import Args, Count, Fraction, NonNegative, Positive, Settings
from ..controllers import BasicController
from ..errors import ConfigError
from .descent import adam, descend, rmsprop
from .soap import SOAP

FORMAT_VERSION = 1
Statistics = Callable[[], Mapping[str, Tensor | float]]  # lazy, since most updates are not logged


class LearnerSettings(Settings):
    optimizer: Literal["adam", "rmsprop", "soap"]
    lr: Positive
    lr_finish_share: Fraction
    t_max: Count
    optim_alpha: Fraction
    optim_eps: Positive
    weight_decay: NonNegative
    grad_norm_clip: Positive
    learner_log_interval: Count


class OnPolicySettings(Settings):
    action_selector: Literal["multinomial"]
    batch_size_run: Count
    batch_size: Count
    buffer_size: Count
    updates_per_episode: Positive

    def model_post_init(self, _: Any) -> None:
        size = self.batch_size_run
        if not (self.batch_size == self.buffer_size == size and abs(self.updates_per_episode * size - 1) < 1e-7):
            raise ConfigError(
                f"This method updates once on each batch of fresh episodes. With batch_size_run={size}, set "
                f"batch_size={size} buffer_size={size} updates_per_episode={1 / size}."
            )


class Learner:
    """Trains a team from replayed episodes. A subclass writes `update`.

    Whatever it keeps in `networks`, `optimisers` and `counters` survives a resume.
    """

    needs: tuple[type, str] = (BasicController, "")  # the kind of controller or agent, and the settings that give it
    reads_final_states = False  # if so, its episodes are stored as if truncated, with the state that they ended in

    def __init__(self, mac: BasicController, scheme: Scheme, logger: StatLogger, args: Args) -> None:
        if not isinstance(mac, self.needs[0]) and not isinstance(mac.agent, self.needs[0]):
            raise ConfigError(f"learner={args.learner} needs {self.needs[1]}. Set that, or choose another --config.")
        self.mac, self.logger = mac, logger
        self.learner_settings = LearnerSettings.read(args)
        self.networks = nn.ModuleDict({"agent": mac.agent})
        self.optimisers: dict[str, torch.optim.Optimizer] = {}
        self.counters = {"updates": 0, "logged_at": 0}

    def update(self, steps: Steps, t_env: int, episode_num: int) -> Statistics:
        """One update on the sampled `steps`. Returns a function that gives the statistics to log."""
        raise NotImplementedError

    def train(self, batch: Steps | PaddedBatch, t_env: int, episode_num: int) -> None:
        """One update on sampled episodes, packed or padded."""
        if not self.mac.agent.training:
            self.mac.agent.train()
        self.anneal_rates(t_env)
        statistics = self.update(Steps.of(batch, self.mac.device), t_env, episode_num)
        self.counters["updates"] += 1
        interval = self.learner_settings.learner_log_interval
        if self.counters["updates"] == 1 or is_due(self.counters["logged_at"], t_env, interval):
            self.counters["logged_at"] = t_env
            with torch.no_grad():
                for key, value in statistics().items():
                    self.logger.log_stat(key, float(value), t_env)

    def make_optimiser(self, parameters: Iterable[Any], lr: float | None = None) -> torch.optim.Optimizer:
        settings = self.learner_settings
        common: dict[str, Any] = {"lr": lr or settings.lr, "weight_decay": settings.weight_decay}
        if settings.optimizer == "adam":
            return adam(parameters, self.mac.settings.use_kernels, **common)
        if settings.optimizer == "soap":
            return SOAP(parameters, **common)
        common |= {"alpha": settings.optim_alpha, "eps": settings.optim_eps}
        return rmsprop(parameters, self.mac.settings.use_kernels, **common)

    def anneal_rates(self, t_env: int) -> None:
        settings = self.learner_settings
        share = 1 - (1 - settings.lr_finish_share) * min(t_env / settings.t_max, 1)
        if share == 1:
            return
        for optimiser in self.optimisers.values():
            for group in optimiser.param_groups:
                group["lr"] = share * group.setdefault("initial_lr", group["lr"])

    def trainable(self, *, without: nn.Module | None = None) -> list[nn.Parameter]:
        left_out = set(without.parameters() if without else ())
        return [weight for weight in self.networks.parameters() if weight.requires_grad and weight not in left_out]

    def descend(self, loss: Tensor, optimiser: torch.optim.Optimizer) -> float:
        """One clipped step on the optimiser's parameters. Returns the norm of the gradient before clipping."""
        return descend(loss, optimiser, self.learner_settings.grad_norm_clip, self.counters["updates"] + 1)

    def state_dict(self) -> dict[str, Any]:
        optimisers = {name: optimiser.state_dict() for name, optimiser in self.optimisers.items()}
        return {"networks": self.networks.state_dict(), "optimisers": optimisers, "counters": self.counters}

    def load_state_dict(self, state: Mapping[str, Any]) -> None:
        self.networks.load_state_dict(state["networks"])
        self.counters.update(state["counters"])
        for name, optimiser in self.optimisers.items():  # the moments are stored; the rates are the configuration's
            groups = optimiser.state_dict()["param_groups"]
            optimiser.load_state_dict({"state": state["optimisers"][name]["state"], "param_groups": groups})

    def to(self, device: torch.device | str) -> None:
        self.mac.to(device)
        self.networks.to(device)

    def cuda(self) -> None:
        self.to("cuda")

    def save_models(self, path: str | Path) -> None:
        """PyMARL's three files, for tools that read them, and learner.th, which holds everything."""
        self.mac.save_models(path)
        if "mixer" in self.networks:
            save_tensors(self.networks["mixer"].state_dict(), Path(path) / "mixer.th")
        save_tensors(next(iter(self.optimisers.values())).state_dict(), Path(path) / "opt.th")
        save_versioned(self.state_dict(), Path(path) / "learner.th", FORMAT_VERSION)

    def load_models(self, path: str | Path) -> None:
        self.load_state_dict(load_versioned(Path(path) / "learner.th", FORMAT_VERSION))
