"""A tuned path set against its plain PyTorch definition."""

from copy import deepcopy

import numpy as np
import torch

from raven_marl.components.delivery import PERFECT
from raven_marl.controllers.actors import SteppingActor, begin_acting
from raven_marl.modules.layers.tuned import use_kernels
from teams import random_batch, sent_over, step_through


def assert_near(tuned, plain):
    scale = max(1.0, float(plain.detach().abs().max())) if plain.numel() else 1.0
    torch.testing.assert_close(tuned.double(), plain.double(), rtol=0, atol=3e-5 * scale)


def assert_twins(layer, call, inputs):
    """`call(layer, *inputs)`, tuned in single precision, against the plain path in double precision."""
    results = []
    for tuned, dtype in ((True, torch.float32), (False, torch.float64)):
        twin = deepcopy(layer).to(dtype)
        use_kernels(twin, tuned)
        leaves = [tensor.to(dtype).clone().requires_grad_() for tensor in inputs]
        output = call(twin, *leaves)
        upstream = torch.randn(output.shape, generator=torch.Generator().manual_seed(1)).to(dtype)
        gradients = torch.autograd.grad(output, [*leaves, *twin.parameters()], upstream, materialize_grads=True)
        with torch.no_grad():
            results.append([output, call(twin, *leaves), *gradients])
    for tuned, plain in zip(*results, strict=True):
        assert_near(tuned, plain)


def assert_acts_alike(task, team, link, seed):
    batch = random_batch(task, [6, 6], seed=seed)
    if link != PERFECT:
        batch = sent_over(link, team, batch, seed=seed)
    tuned = begin_acting(team, batch, 0, True)
    use_kernels(team.agent, False)
    utilities = step_through(team, batch)
    plain = begin_acting(team, batch, 0, True)
    assert isinstance(plain, SteppingActor) and not isinstance(tuned, SteppingActor)
    for t in range(6):
        assert (tuned.act(t) == plain.act(t)).all()
        assert_near(torch.from_numpy(tuned.utilities), utilities[:, t].flatten(0, 1))
    if not team.agent.is_silent:
        np.testing.assert_array_equal(tuned.said()[0][:6], plain.said()[0])
