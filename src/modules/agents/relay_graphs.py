"""The relay's recurrence on a GPU, as CUDA graphs.

Step by step, Python takes several times as long to launch the work as the GPU takes to do it. A graph launches many
steps at once, but its shapes are fixed. So the episodes are padded, and each stretch of their steps has its own graph.

Shapes: S steps of a stretch, B episodes, R replayed steps, N agents, D inbox slots, W numbers in a message, H state
width.
"""

import gc
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor, nn
from torch.func import functional_call

from ...components.channel import Channel, Inbox
from ...components.steps import Steps

if TYPE_CHECKING:
    from .relay_agent import RelayAgent

STRETCH = 16  # S


class Stretch(nn.Module):
    """Some steps of `RelayAgent.converse`, over a link on which every message takes one step."""

    def __init__(self, agent: "RelayAgent", senders: Tensor) -> None:
        super().__init__()
        self.talk, self.rnn = agent.talk, agent.rnn
        self.converse, self.hidden_dim, self.senders = agent.converse, agent.hidden_dim, senders

    def forward(self, entering: Tensor, arrived: Tensor, hidden: Tensor) -> Tensor:
        """The states [S, B, N, H + W] that follow `hidden`. `arrived` [S, B, N, D] marks the slots that are filled."""
        # A product delivers the messages, since the gradient of an index would have to be sorted to add up in order.
        agents = torch.arange(len(self.senders), device=hidden.device)
        routes = (self.senders.reshape(-1, 1) == agents).to(hidden.dtype)  # [N · D, N]
        states = []
        for now, filled in zip(entering.unbind(), arrived.unbind(), strict=True):
            content = (routes @ hidden[..., self.hidden_dim :]).unflatten(1, self.senders.shape) * filled[..., None]
            hidden = self.converse(now, hidden, Inbox(content, filled, self.senders)).hidden
            states.append(hidden)
        return torch.stack(states)


class RelayGraphs:
    """One agent's graphs, each captured when it is first needed."""

    def __init__(self) -> None:
        self.graphs: dict[tuple[int, int], Callable[..., Tensor]] = {}  # by B and the stretch's place
        self.is_busy = False  # a graph keeps what its backward pass needs, so it cannot run again before that pass

    def __deepcopy__(self, _: Any) -> "RelayGraphs":
        return RelayGraphs()

    def unroll(self, agent: "RelayAgent", entering: Tensor, steps: Steps, channel: Channel) -> Tensor:
        """The memory [R, N, H] over the replayed steps, from `RelayAgent.entering` [R, N, H + W]."""
        n_episodes, n_steps = steps.sizes[0], STRETCH * -(-len(steps.sizes) // STRETCH)
        places = steps.time * n_episodes + steps.episode

        def padded(rows: Tensor) -> tuple[Tensor, ...]:
            whole = rows.new_zeros(n_steps * n_episodes, *rows.shape[1:]).index_copy(0, places, rows)
            return whole.unflatten(0, (n_steps, n_episodes)).split(STRETCH)

        stretch, arrived = Stretch(agent, channel.senders), steps.on_device(channel.arrivals(steps).arrived)
        # A graph returns gradients in memory that it reuses. The product copies them before they become a `grad`.
        weights = [1 * weight for weight in stretch.parameters()]
        hidden, states = entering.new_zeros(n_episodes, *entering.shape[1:]), []
        for place, given in enumerate(zip(padded(entering), padded(arrived), strict=True)):
            if (n_episodes, place) not in self.graphs:
                self.graphs[n_episodes, place] = capture(stretch, *given, hidden)
            states.append(self.graphs[n_episodes, place](*given, hidden, *weights))
            hidden = states[-1][-1]
        memory = torch.cat(states).flatten(0, 1)[:, :, : agent.hidden_dim].index_select(0, places)
        if memory.requires_grad:
            self.is_busy = True
            memory.register_hook(lambda _: setattr(self, "is_busy", False))
        return memory


def capture(stretch: Stretch, entering: Tensor, arrived: Tensor, hidden: Tensor) -> Callable[..., Tensor]:
    """A graph of `stretch` and of its backward pass. It takes these three inputs, and then the weights."""
    weights = dict(stretch.named_parameters())

    def forward(*inputs: Tensor) -> Tensor:
        return functional_call(stretch, dict(zip(weights, inputs[3:], strict=True)), inputs[:3])

    # Each call copies its inputs into these examples, which the graph reads.
    examples = [given.detach().clone() for given in (entering, arrived, hidden, *weights.values())]
    examples = [example.requires_grad_(example.is_floating_point()) for example in examples]
    with torch.enable_grad():
        forward(*examples).sum().backward()  # a warm-up, since torch's own leaves nodes behind that it then warns of
        gc.collect()  # or an earlier run's graphs might be freed during the capture, which would break it off
        graph: Any = torch.cuda.make_graphed_callables(forward, tuple(examples), num_warmup_iters=0)
    return graph
