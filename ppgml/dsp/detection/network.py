"""Run the detector's networks on NumPy. experiments/train_detector.py makes their weights."""

import functools
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.blas import sgemm

from ppgml.array_types import Singles


class Network(NamedTuple):
    """A stack of convolutions with three taps each, over a sequence of rows.

    Attributes
    ----------
    first : array of shape (3, n_inputs, width)
        The first layer, which reads a row and its two neighbours.
    blocks : array of shape (n_blocks, 3, width, width)
        The further layers. Each adds its rectified output to its input.
    dilations : array of shape (n_blocks,)
        How many rows apart the taps of each block are.
    biases : array of shape (1 + n_blocks, width)
        Those of the first layer, and then those of the blocks.
    last, last_bias : arrays of shape (width, n_outputs) and (n_outputs,)
        The linear map to the outputs.
    """

    first: Singles
    blocks: Singles
    dilations: NDArray[np.int64]
    biases: Singles
    last: Singles
    last_bias: Singles

    def __call__(self, rows: Singles) -> Singles:
        """The logits, of shape (n_rows, n_outputs), for inputs of shape (n_rows, n_inputs)."""
        # NumPy compares two arrays five times as fast as it does an array and a number.
        zeros = np.zeros((len(rows), len(self.last)), np.float32)
        state = np.maximum(_convolve(rows, self.first, self.biases[0], 1), zeros)
        for taps, bias, dilation in zip(self.blocks, self.biases[1:], self.dilations, strict=True):
            out = _convolve(state, taps, bias, int(dilation))
            state += np.maximum(out, zeros, out=out)
        return state @ self.last + self.last_bias


@functools.cache
def shipped(name: str) -> Network:
    """The network "beat" or "rate", with the weights that come with the package."""
    with files(__package__).joinpath(f"{name}_weights.npz").open("rb") as file:
        return Network(**np.load(file, allow_pickle=False))


def _convolve(rows: Singles, taps: Singles, bias: Singles, dilation: int) -> Singles:
    """One layer's convolution along the rows, with zeros beyond both ends.

    BLAS adds each tap's product in place, so nothing is copied.
    """
    out = bias[np.newaxis].repeat(len(rows), axis=0)
    sgemm(1, taps[1].T, rows.T, 1, out.T, overwrite_c=True)
    if dilation < len(rows):
        sgemm(1, taps[0].T, rows[:-dilation].T, 1, out[dilation:].T, overwrite_c=True)
        sgemm(1, taps[2].T, rows[dilation:].T, 1, out[:-dilation].T, overwrite_c=True)
    return out
