"""Decentralised execution: each agent's inputs, its recurrent state and the team's mailbox.

Shapes: B episodes, R replayed steps, N agents, O observation features, I input features, A actions.
"""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ..components import action_selectors
from ..components.channel import Channel, Inbox, Mailbox
from ..components.delivery import PERFECT, Link
from ..components.episode_batch import EpisodeBatch, PaddedBatch, Scheme
from ..components.steps import Steps
from ..components.storage import load_tensors, save_tensors
from ..config import Args, Count, Settings, choose
from ..errors import ConfigError
from ..modules import agents
from ..modules.agents.base import Agent, AgentOutput, PyMARL2Agent
from ..modules.agents.variants import FeedForwardAgent, UnsharedAgent
from ..modules.layers.tuned import use_kernels


class ControllerSettings(Settings):
    agent: str
    messages: bool
    action_selector: str
    obs_last_action: bool
    obs_agent_id: bool
    use_kernels: bool
    recurrent: bool
    share_weights: bool
    n_agents: Count
    n_actions: Count


class BasicController:
    """All agents share one network. `recorded` and `records` let a subclass store fields of its own in replay."""

    def __init__(self, scheme: Scheme, groups: Mapping[str, int], args: Args) -> None:
        self.settings = settings = ControllerSettings.read(args)
        self.n_agents = settings.n_agents
        # What follows the observation in an agent's inputs: its last action (or none yet), then its identity.
        last_actions = torch.eye(settings.n_actions + 1, settings.n_actions * settings.obs_last_action)
        identities = torch.eye(settings.n_agents, settings.n_agents * settings.obs_agent_id)
        parts = last_actions.expand(self.n_agents, -1, -1), identities[:, None].expand(-1, len(last_actions), -1)
        self.appended = torch.cat(parts, dim=-1)  # [N, A + 1, ·], always in main memory
        self._appended_rows = self.appended.flatten(0, 1)
        self._first_rows = len(last_actions) * torch.arange(self.n_agents)
        self.input_shape = scheme["obs"]["vshape"] + self.appended.shape[-1]

        self.agent = self.build_agent(args)
        use_kernels(self.agent, settings.use_kernels)
        self.channel = Channel(args)
        self.link = PERFECT if self.agent.is_silent else Link.read(args)
        self.action_selector = choose(action_selectors.REGISTRY, "action_selector", settings.action_selector)(args)
        self.device = torch.device("cpu")
        self.recorded: Scheme = dict(self.agent.recorded)
        self.records: dict[str, Tensor] = {}  # [B, ...] for each name in `recorded`, as of the last step

    def build_agent(self, args: Args) -> Agent:
        settings, build = self.settings, choose(agents.REGISTRY, "agent", self.settings.agent)
        if not settings.recurrent and settings.agent not in ("rnn", "n_rnn"):
            raise ConfigError(
                f"recurrent=False (use_rnn) is not implemented for agent={settings.agent}. Leave it True."
            )

        def network() -> Agent:
            built = (build if settings.recurrent else FeedForwardAgent)(self.input_shape, args)
            agent = built if isinstance(built, Agent) else PyMARL2Agent(built)
            if not settings.messages:
                agent.silence()
            return agent

        first = network()
        if settings.share_weights:
            return first
        if first.message_width or not first.is_silent or type(self) not in (BasicController, RecordingController):
            raise ConfigError(f"share_weights=False is not implemented for agent={settings.agent}. Leave it True.")
        return UnsharedAgent([first, *(network() for _ in range(self.n_agents - 1))])

    def init_hidden(self, batch_size: int) -> None:
        """Begin a batch of episodes, with zero states and empty inboxes."""
        self.hidden_states = self.agent.init_hidden().expand(batch_size, self.n_agents, -1)
        empty = self.channel.empty_inbox(batch_size, self.agent.message_width, self.hidden_states.dtype)
        self.mailbox = Mailbox(self.channel, empty)

    def select_actions(
        self, ep_batch: PaddedBatch, t_ep: int, t_env: int, bs: Any = slice(None), test_mode: bool = False
    ) -> Tensor:
        """The actions of the episodes in `bs`. Every episode's state and mailbox advance."""
        with torch.no_grad():
            utilities = self.forward(ep_batch, t_ep, test_mode)
        avail_actions = ep_batch["avail_actions"][bs, t_ep].to(self.device)
        return self.action_selector.select_action(utilities[bs], avail_actions, t_env, test_mode)

    def forward(self, ep_batch: PaddedBatch, t: int, test_mode: bool = False) -> Tensor:
        """The utilities [B, N, A] at step t, which must follow step t − 1."""
        return self.advance(ep_batch, t, test_mode).utilities

    def advance(self, ep_batch: PaddedBatch, t: int, test_mode: bool) -> AgentOutput:
        """Read the inbox, decide, and post the messages."""
        if self.agent.training == test_mode:
            self.agent.train(not test_mode)
        output = self.agent.step(self.inputs_at(ep_batch, t), self.hidden_states, self.inbox_at(ep_batch, t))
        self.hidden_states = output.hidden
        self.records = {name: output.extras[name] for name in self.agent.recorded}
        self.mailbox.post(output.message)
        return output

    def inbox_at(self, ep_batch: PaddedBatch, t: int) -> Inbox:
        if self.agent.is_silent:
            return self.mailbox.empty
        if isinstance(ep_batch, EpisodeBatch):
            episodes = ep_batch.arrays
        else:  # a host's
            episodes = {"avail_actions": ep_batch["avail_actions"].cpu().numpy()}
        return self.mailbox.collect(self.channel.arrivals_at(episodes, t))

    def inputs_at(self, ep_batch: PaddedBatch, t: int) -> Tensor:
        obs = ep_batch["obs"][:, t].to(self.device)
        if t > 0:
            return self.build_inputs(obs, ep_batch["actions"][:, t - 1, :, 0].to(self.device))
        return self.build_inputs(obs, torch.full(obs.shape[:2], self.settings.n_actions, device=self.device))

    def build_inputs(self, obs: Tensor, last_actions: Tensor) -> Tensor:
        """obs [B, N, O] and last actions [B, N], with A standing for none, to inputs [B, N, I]."""
        return torch.cat([obs, nn.functional.embedding(self._first_rows + last_actions, self._appended_rows)], dim=-1)

    def replayed_inputs(self, steps: Steps) -> Tensor:
        """The inputs [R, N, I] that the agents had at each replayed step."""
        begun = (steps.time > 0)[:, None]
        return self.build_inputs(steps.obs, torch.where(begun, steps.actions[steps.previous], self.settings.n_actions))

    def parameters(self) -> Iterator[nn.Parameter]:
        return self.agent.parameters()

    def deployed_parameters(self) -> int:
        return sum(parameter.numel() for parameter in self.parameters())

    def load_state(self, other_mac: "BasicController") -> None:
        self.agent.load_state_dict(other_mac.agent.state_dict())

    def to(self, device: torch.device | str) -> None:
        self.device = torch.device(device)
        self.agent.to(device)
        self.channel.to(device)
        self._appended_rows, self._first_rows = self._appended_rows.to(device), self._first_rows.to(device)

    def cuda(self) -> None:
        self.to("cuda")

    def save_models(self, path: str | Path) -> None:
        save_tensors(self.agent.state_dict(), Path(path) / "agent.th")

    def load_models(self, path: str | Path) -> None:
        self.agent.load_state_dict(load_tensors(Path(path) / "agent.th"))


class RecordingController(BasicController):
    """Keeps the logits that it acted on, for a learner that replays episodes of earlier policies."""

    def __init__(self, scheme: Scheme, groups: Mapping[str, int], args: Args) -> None:
        super().__init__(scheme, groups, args)
        self.recorded = {**self.recorded, "logits": {"vshape": self.settings.n_actions, "group": "agents"}}

    def advance(self, ep_batch: PaddedBatch, t: int, test_mode: bool) -> AgentOutput:
        output = super().advance(ep_batch, t, test_mode)
        self.records["logits"] = output.utilities
        return output
