"""Deployed agents as ONNX models.

An export takes seconds, and the agents of a team mostly differ in a few buffers, such as their identity. So one model
is exported for all that are otherwise alike, with those buffers as inputs, and each agent's copy then has them fixed.
"""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy

import onnx
import torch
from onnxscript.optimizer import fold_constants, remove_unused_nodes
from torch import Tensor, nn

from .agents import INPUTS, OUTPUTS, DeployedAgent
from .networks import AgentNetwork

OPSET = 18  # the oldest that the exporter writes


class AnyMember(nn.Module):
    """An agent's network, which takes the agent's own buffers after its inputs."""

    def __init__(self, network: AgentNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, *tensors: Tensor) -> tuple[Tensor, ...]:
        buffers = dict(zip(own_buffers(self.network), tensors[len(INPUTS) :], strict=True))
        return torch.func.functional_call(self.network, buffers, tensors[: len(INPUTS)])


def own_buffers(network: AgentNetwork) -> dict[str, Tensor]:
    return dict(network.named_buffers(recurse=False))


def as_onnx(agents: Sequence[DeployedAgent]) -> Iterator[bytes]:
    """Each agent's file. It has all the inputs, also those that it ignores, so that every agent is called alike."""
    models: dict[tuple[nn.Module, int], onnx.ModelProto] = {}
    for agent in agents:
        kind = agent.network.network, agent.n_slots
        if kind not in models:
            models[kind] = _exported(agent)
        model = deepcopy(models[kind])
        del model.graph.input[len(INPUTS) :]
        for name, buffer in own_buffers(agent.network).items():
            if any(name in node.input for node in model.graph.node):
                model.graph.initializer.append(onnx.numpy_helper.from_array(buffer.numpy(), name))
        onnx.checker.check_model(model)
        yield model.SerializeToString()


def _exported(agent: DeployedAgent) -> onnx.ModelProto:
    buffers = own_buffers(agent.network)
    example = *agent.blank_inputs(), *(buffer.clone() for buffer in buffers.values())
    with _quiet_exporter(), torch.no_grad():
        program = torch.onnx.export(
            AnyMember(agent.network).eval(),
            example,
            input_names=[*INPUTS, *buffers],
            output_names=OUTPUTS,
            opset_version=OPSET,
            dynamo=True,
            optimize=False,  # it would store tables beside the weights that they come from; a runtime folds them itself
            verbose=False,
        )
    assert program is not None
    # Only scalars are folded. onnxruntime would warn of their casts each time that it loads the file.
    fold_constants(program.model, input_size_limit=1, output_size_limit=1)
    remove_unused_nodes(program.model)
    model = program.model_proto
    for part in (model.graph, *model.graph.node):
        del part.metadata_props[:]  # stack traces, with this machine's paths
    return model


@contextmanager
def _quiet_exporter() -> Iterator[None]:
    """It tells of optional packages that are not installed, and of changes within torch itself."""
    logger = logging.getLogger("torch.onnx")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            yield
    finally:
        logger.setLevel(level)
