"""The networks in PyTorch, and how they are fitted."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ppgml.dsp.detection.network import Network

Batch = Sequence[np.ndarray]


class Layer(nn.Linear):
    """A convolution with three taps and a rectifier. Its weights are one matrix, as Muon needs."""

    def __init__(self, n_inputs: int, width: int, dilation: int) -> None:
        super().__init__(3 * n_inputs, width)
        self.dilation = dilation

    def taps(self) -> Tensor:
        return self.weight.view(self.out_features, -1, 3)

    def forward(self, x: Tensor) -> Tensor:
        apart = min(self.dilation, x.shape[2])
        return functional.conv1d(x, self.taps(), self.bias, padding=apart, dilation=apart).relu()


class Trainable(nn.Module):
    """The twin of ``Network``, on batches of shape (n_examples, n_channels, n_rows)."""

    def __init__(self, n_inputs: int, width: int, dilations: Sequence[int], n_outputs: int) -> None:
        super().__init__()
        self.first = Layer(n_inputs, width, 1)
        self.blocks = nn.ModuleList(Layer(width, width, each) for each in dilations)
        self.last = nn.Conv1d(width, n_outputs, 1)

    def forward(self, x: Tensor) -> Tensor:
        x = self.first(x)
        for block in self.blocks:
            x = x + block(x)
        return self.last(x)

    def as_arrays(self) -> Network:
        layers = [self.first, *self.blocks]
        taps = [np.ascontiguousarray(each.taps().detach().numpy().T) for each in layers]
        return Network(
            taps[0],
            np.array(taps[1:]),
            np.array([each.dilation for each in self.blocks]),
            np.array([each.bias.detach().numpy() for each in layers]),
            self.last.weight.detach().numpy()[:, :, 0].T.copy(),
            self.last.bias.detach().numpy().copy(),
        )


def fit(
    net: Trainable,
    loss: Callable[..., Tensor],
    batches: Sequence[Batch],
    steps: int,
    seed: int,
    pace: float = 1,
) -> Network:
    """Muon fits the blocks' matrices and AdamW the rest. A batch is inputs, then targets."""
    matrices = [each.weight for each in net.blocks]
    others = [each for each in net.parameters() if all(each is not one for one in matrices)]
    optimisers = [
        torch.optim.Muon(matrices, lr=0.012 * pace, weight_decay=0.02),
        torch.optim.AdamW(others, lr=0.005 * pace, weight_decay=0.02),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(each, lambda at: min((at + 1) / 200, 1 - at / steps))
        for each in optimisers
    ]
    losses = []
    for step, at in enumerate(np.random.default_rng(seed).permutation(steps) % len(batches), 1):
        inputs, *targets = (torch.from_numpy(each).float() for each in batches[at])
        net.zero_grad()
        error = loss(net(inputs), *targets)
        error.backward()
        nn.utils.clip_grad_norm_(net.parameters(), 1)
        for stepper in optimisers + schedules:
            stepper.step()
        losses.append(error.item())
        if step % max(steps // 10, 1) == 0:
            print(f"step {step} of {steps}: loss {np.mean(losses):.4f}", flush=True)
            losses.clear()
    return net.as_arrays()
