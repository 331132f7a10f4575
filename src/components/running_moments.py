"""The mean and variance of everything seen so far."""

import torch
from torch import Tensor, nn


class RunningMoments(nn.Module):
    """A module, so that checkpoints hold it. Sums are in double precision: a run feeds it 10^8 values."""

    count: Tensor
    mean: Tensor
    variance: Tensor

    def __init__(self, *shape: int) -> None:
        super().__init__()
        self.register_buffer("count", torch.zeros((), dtype=torch.float64))
        self.register_buffer("mean", torch.zeros(shape, dtype=torch.float64))
        self.register_buffer("variance", torch.ones(shape, dtype=torch.float64))

    def update(self, values: Tensor, unbiased: bool = False) -> None:
        """Merge in `values` [n, *shape]. With `unbiased`, their own spread counts n / (n − 1) times, as in EPyMARL."""
        share = len(values) / self.count.add_(len(values))
        offsets = values.to(torch.float64, copy=True).sub_(self.mean)
        shift = offsets.mean(dim=0)
        self.mean.addcmul_(shift, share)
        spread = offsets.square_().mean(dim=0)
        if unbiased:
            spread += (spread - shift.square()) / max(len(values) - 1, 1)
        self.variance.lerp_(spread, share).sub_((share * shift).square())

    def standardise(self, values: Tensor, centre: bool = True) -> Tensor:
        """Scale to unit variance. What has never varied keeps its scale."""
        deviation = torch.where(self.variance > 1e-12, self.variance.sqrt(), 1.0).to(values.dtype)
        return (values - self.mean.to(values.dtype) if centre else values) / deviation
