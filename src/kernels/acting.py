"""A team's decision in one compiled call. With so few rows, calling torch costs more than its arithmetic does.

Shapes: M rows (episodes × agents), I inputs, H state width, D inbox slots, K symbols, A actions.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from numpy import float32, ndarray
from torch import Tensor, nn

from .attention import route, weigh_values
from .compiler import compiled
from .gru import apply_gates
from .scalar_math import ONE, ZERO, relu
from .tensors import array

MOST_ROWS = 64  # past this, torch's matrix products win
BACKBONE = ("fc1", "rnn", "fc2")
TALKING = ("codec", "receiver")


def suits(inputs: Tensor) -> bool:
    return not torch.is_grad_enabled() and inputs.shape[0] * inputs.shape[1] <= MOST_ROWS


def backbone_step(agent: nn.Module, inputs: Tensor, hidden: Tensor) -> tuple[Tensor, Tensor]:
    """`RNNAgent.step`: the utilities [B, N, A] and the next states [B, N, H]."""
    utilities, after = _backbone(array(inputs), array(hidden), *_weights(agent, BACKBONE))
    return torch.from_numpy(utilities), torch.from_numpy(after)


def talking_step(agent: Any, local: Tensor, hidden: Tensor, inbox: Any) -> tuple[Tensor, Tensor]:
    """The rest of `RavenAgent.step`: the corrected utilities [B, N, A] and the one-hot symbols [B, N, K]."""
    receiver = agent.receiver
    arrays = map(array, (local, hidden, inbox.content, inbox.arrived))
    utilities, symbols = _talk(*arrays, receiver.senders_kept, receiver.norm.eps, *_weights(agent, TALKING))
    return torch.from_numpy(utilities), torch.from_numpy(symbols)


_VIEWS: WeakKeyDictionary[nn.Module, dict[tuple[str, ...], Any]] = WeakKeyDictionary()


def _weights(agent: nn.Module, parts: tuple[str, ...]) -> list[ndarray]:
    """The parameters of the agent's `parts`, in order, as arrays on their own memory: updates show at once."""
    views = _VIEWS.setdefault(agent, {})
    owners, addresses, arrays = views.get(parts, ((), None, None))
    if addresses != [owner[name].data_ptr() for owner, name in owners]:  # the first call, or the weights have moved
        modules = [module for part in parts for module in agent.get_submodule(part).modules()]
        owners = [
            (module._parameters, name) for module in modules for name, _ in module.named_parameters(recurse=False)
        ]
        arrays = [owner[name].detach().numpy() for owner, name in owners]
        views[parts] = owners, [owner[name].data_ptr() for owner, name in owners], arrays
    return arrays


@compiled
def _linear(inputs: ndarray, weight: ndarray) -> ndarray:
    """inputs @ weight.T, four outputs at a time so that their sums overlap in the processor."""
    n_outputs, n_inputs = weight.shape
    outputs = np.empty((len(inputs), n_outputs), float32)
    for start in range(0, n_outputs, 4):
        a, b, c, d = start, min(start + 1, n_outputs - 1), min(start + 2, n_outputs - 1), min(start + 3, n_outputs - 1)
        for row in range(len(inputs)):
            sum_a = sum_b = sum_c = sum_d = ZERO
            for column in range(n_inputs):
                x = inputs[row, column]
                sum_a += x * weight[a, column]
                sum_b += x * weight[b, column]
                sum_c += x * weight[c, column]
                sum_d += x * weight[d, column]
            outputs[row, a], outputs[row, b], outputs[row, c], outputs[row, d] = sum_a, sum_b, sum_c, sum_d
    return outputs


@compiled
def _layer(inputs: ndarray, weight: ndarray, bias: ndarray, rectify: bool) -> ndarray:
    outputs = _linear(inputs, weight)
    for row in range(len(outputs)):
        for unit in range(len(bias)):
            total = outputs[row, unit] + bias[unit]
            outputs[row, unit] = relu(total) if rectify else total
    return outputs


@compiled
def _backbone(
    inputs: ndarray,
    hidden: ndarray,
    w_in: ndarray,
    b_in: ndarray,
    w_input: ndarray,
    w_hidden: ndarray,
    b_input: ndarray,
    b_hidden: ndarray,
    w_out: ndarray,
    b_out: ndarray,
) -> tuple[ndarray, ndarray]:
    episodes, agents, width = hidden.shape
    rows = episodes * agents
    before = hidden.reshape(rows, width)
    from_input = _linear(_layer(inputs.reshape(rows, inputs.shape[2]), w_in, b_in, True), w_input)
    biases = np.empty((2, 3 * width), float32)
    for unit in range(3 * width):
        biases[0, unit], biases[1, unit] = b_input[unit], b_hidden[unit]
    after, gates = np.empty((rows, width), float32), np.empty((rows, 4, width), float32)
    from_state = _linear(before, w_hidden).reshape(rows, 3, width)
    apply_gates(from_input.reshape(rows, 3, width), from_state, biases.reshape(2, 3, width), before, gates, after)
    return _layer(after, w_out, b_out, False).reshape(episodes, agents, len(b_out)), after.reshape(
        episodes, agents, width
    )


@compiled
def _talk(
    local: ndarray,
    hidden: ndarray,
    content: ndarray,
    arrived: ndarray,
    senders_kept: int,
    norm_eps: float,
    embedding: ndarray,
    w_encoder: ndarray,
    b_encoder: ndarray,
    w_norm: ndarray,
    b_norm: ndarray,
    w_query: ndarray,
    w_key: ndarray,
    w_value: ndarray,
    w_in: ndarray,
    b_in: ndarray,
    w_out: ndarray,
    b_out: ndarray,
) -> tuple[ndarray, ndarray]:
    episodes, agents, slots, n_symbols = content.shape
    rows, width = episodes * agents, hidden.shape[2]
    states, arrived = hidden.reshape(rows, width), arrived.reshape(rows, slots)
    decoded = _layer_norm(embedding, w_norm, b_norm, norm_eps)
    keys = _linear(decoded, w_key)
    for symbol in range(n_symbols):
        for unit in range(len(w_key)):
            keys[symbol, unit] /= np.sqrt(float32(len(w_key)))
    kept = np.empty((rows, min(senders_kept, slots), 2), np.int64)
    weights = np.empty((rows, kept.shape[1]), float32)
    route(_linear(states, w_query), keys, content.reshape(rows, slots, n_symbols), arrived, kept, weights)
    context, features = np.empty((rows, 1, width), float32), np.empty((rows, 3 * width), float32)
    weigh_values(_linear(decoded, w_value), kept, weights, context)
    for row in range(rows):
        for unit in range(width):
            h, c = states[row, unit], context[row, 0, unit]
            features[row, unit], features[row, width + unit], features[row, 2 * width + unit] = h, c, h * c
    utilities = _layer(_layer(features, w_in, b_in, True), w_out, b_out, False)
    logits, symbols = _layer(states, w_encoder, b_encoder, False), np.zeros((rows, n_symbols), float32)
    for row in range(rows):
        for action in range(len(b_out)):
            correction = utilities[row, action] if kept[row, 0, 0] >= 0 else ZERO
            utilities[row, action] = local[row // agents, row % agents, action] + correction
        best = 0
        for symbol in range(n_symbols):
            best = symbol if logits[row, symbol] > logits[row, best] else best
        symbols[row, best] = ONE
    return utilities.reshape(episodes, agents, len(b_out)), symbols.reshape(episodes, agents, n_symbols)


@compiled
def _layer_norm(inputs: ndarray, weight: ndarray, bias: ndarray, eps: float) -> ndarray:
    rows, width = inputs.shape
    outputs = np.empty((rows, width), float32)
    for row in range(rows):
        mean = variance = ZERO
        for unit in range(width):
            mean += inputs[row, unit] / float32(width)
        for unit in range(width):
            variance += (inputs[row, unit] - mean) * (inputs[row, unit] - mean) / float32(width)
        scale = ONE / np.sqrt(variance + float32(eps))
        for unit in range(width):
            outputs[row, unit] = (inputs[row, unit] - mean) * scale * weight[unit] + bias[unit]
    return outputs
