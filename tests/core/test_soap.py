"""The optimiser that runs Adam in each matrix's eigenbases."""

import pytest
import torch

from raven_marl.learners.soap import LONGEST_SIDE, MEAN_DECAY, SOAP, SQUARE_DECAY


def descended(make_optimiser, start, loss, n_steps):
    weight = start.clone().requires_grad_()
    optimiser = make_optimiser([weight])
    for _ in range(n_steps):
        weight.grad = None
        loss(weight).backward()
        optimiser.step()
    return weight.detach()


@pytest.mark.parametrize("shape", [(7,), (1, 7), (2, 3, 4), (LONGEST_SIDE + 1, LONGEST_SIDE + 1)])
def test_what_has_no_basis_gets_adam(shape):
    torch.manual_seed(0)
    start, options = 3 + torch.rand(shape), {"lr": 0.05, "weight_decay": 0.1}
    own, adams = (
        descended(make, start, lambda weight: weight.pow(4).sum(), 9)
        for make in (
            lambda weights: SOAP(weights, **options),
            lambda weights: torch.optim.Adam(weights, betas=(MEAN_DECAY, SQUARE_DECAY), **options),
        )
    )
    torch.testing.assert_close(own, adams)


@pytest.mark.parametrize("seed", range(3))
def test_it_fits_correlated_features_far_sooner_than_adam(seed):
    torch.manual_seed(seed)
    mixing = torch.logspace(0, -3, 12)[:, None] * torch.linalg.qr(torch.randn(12, 12))[0]
    features, wanted = torch.randn(200, 12) @ mixing, torch.randn(12, 12)

    def error(optimiser):
        make = lambda weights: optimiser(weights, lr=0.03)  # noqa: E731
        found = descended(make, torch.zeros(12, 12), lambda weight: (features @ (weight - wanted)).square().sum(), 400)
        return (found - wanted).square().mean()

    assert error(SOAP) < error(torch.optim.Adam) / 5


@pytest.mark.parametrize("slope", [0, 1e-25, 1, 1e12])
def test_a_gradient_of_rank_one_or_none_takes_bounded_steps(slope):
    moved = descended(lambda weights: SOAP(weights, lr=1), torch.zeros(5, 9), lambda weight: slope * weight.sum(), 45)
    assert moved.norm() <= 45 * 45**0.5 and (slope < 1 or moved.sum() < 0) and (slope or not moved.any())
