"""ExpoComm's losses that ground its message memory. Shapes: R replayed steps, N agents, H width, M negatives."""

from typing import Literal

import torch
from torch import Tensor, nn

from ...components.steps import Steps
from ...config import Args, Count, NonNegative, Positive, Settings
from ...modules.agents.baselines.expocomm_agent import ExpoCommAgent
from ...modules.layers.mlp import MLP
from ..q_learner import QLearner, QNetworks, Replayed


class ExpoCommSettings(Settings):
    grounding: Literal["contrastive", "state"]
    grounding_weight: NonNegative
    temperature: Positive
    n_negatives: Count


def contrastive_loss(memory: Tensor, steps: Steps, reach: int, n_negatives: int, temperature: float) -> Tensor | None:
    """Teammates' memories [R, N, H] should agree at one step, and differ from those more than `reach` steps away.

    None if no episode has two such steps.
    """
    n_agents, device, n_steps = memory.shape[1], memory.device, len(steps.sizes)
    t = int(torch.randint(n_steps, ()))
    (distant,) = ((torch.arange(n_steps) - t).abs() > reach).nonzero(as_tuple=True)
    if len(distant) == 0 or n_agents < 2:
        return None
    sizes, episodes = torch.tensor(steps.sizes), torch.arange(steps.sizes[t])
    others, starts = distant[torch.randint(len(distant), episodes.shape)], sizes.cumsum(0) - sizes
    episodes, others = episodes[episodes < sizes[others]], others[episodes < sizes[others]]
    if len(episodes) == 0:
        return None
    now, then = (nn.functional.normalize(memory[(starts[at] + episodes).to(device)], dim=-1) for at in (t, others))
    partners = (torch.arange(n_agents) + torch.randint(1, n_agents, now.shape[:2])) % n_agents
    strangers = torch.rand(now.shape[:2]).argsort(dim=1)[:, :n_negatives]
    partner, negatives = (
        of.take_along_dim(who.to(device)[..., None], 1) for of, who in ((now, partners), (then, strangers))
    )
    logits = torch.cat([(now * partner).sum(dim=-1, keepdim=True), partner @ negatives.mT], dim=-1) / temperature
    return -logits.log_softmax(dim=-1)[..., 0].mean()


class ExpoCommNetworks(QNetworks):
    agent: ExpoCommAgent
    predictor: MLP  # with grounding=state


class ExpoCommLearner(QLearner[ExpoCommNetworks]):
    """Q-learning, with a loss that makes the message memory hold something about the whole team."""

    needs = (ExpoCommAgent, "agent=expocomm")

    def build_networks(self, args: Args) -> dict[str, nn.Module]:
        self.expocomm, width = ExpoCommSettings.read(args), args.rnn_hidden_dim
        predictor = {"predictor": MLP(width, width, self.settings.state_shape)}
        return super().build_networks(args) | (predictor if self.expocomm.grounding == "state" else {})

    def loss(self, replayed: Replayed) -> tuple[Tensor, dict[str, Tensor]]:
        loss, terms = super().loss(replayed)
        if self.mac.agent.silenced:
            return loss, terms
        steps, memory, own = replayed.steps, replayed.live.extras["memory"], self.expocomm
        if own.grounding == "state":
            errors = self.live.predictor(memory) - steps.state[:, None]
            terms["loss_grounding"] = steps.mean(errors.square().mean(dim=(1, 2)))
            return loss + own.grounding_weight * terms["loss_grounding"], terms
        contrast = contrastive_loss(memory, steps, len(self.live.agent.reads) - 1, own.n_negatives, own.temperature)
        if contrast is None:
            return loss, terms
        balance = (loss / (contrast + 1e-10)).detach().abs()
        return loss + own.grounding_weight * balance * contrast, terms | {"loss_grounding": contrast}
