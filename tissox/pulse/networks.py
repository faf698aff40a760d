"""The two small learned functions of the pulse path. `training/pulse` fits their weights.

The beat network is a stack of dilated convolutions with residual connections, as in the temporal
convolutional networks of Bai, Kolter and Koltun (2018), but it looks both ways within its window.
The rate network is one perceptron that is applied to every candidate rate.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from tissox.arrays import Floats
from tissox.pulse.pleth import WINDOW

Singles = NDArray[np.float32]

OUTPUT_HZ = 25
CELLS_PER_FRAME = 4
PATCH = 12  # cells that the first layer sees
CHANNELS = 24
DILATIONS = (1, 2, 4, 8, 16, 24, 3, 1)  # in frames: together they reach 4.7 s each way

_FRAMES = WINDOW // CELLS_PER_FRAME


def _neighbours(places: NDArray[np.intp], length: int) -> NDArray[np.intp]:
    """Places beyond either end point at one extra element, which is zero."""
    return np.where((places >= 0) & (places < length), places, length)


_STARTS = CELLS_PER_FRAME * np.arange(_FRAMES) - (PATCH - CELLS_PER_FRAME) // 2
_PATCHES = _neighbours(_STARTS[:, None] + np.arange(PATCH), WINDOW)
_TAPS = [_neighbours(np.add.outer(range(_FRAMES), (-d, 0, d)), _FRAMES) for d in DILATIONS]
_ZEROS = np.zeros((_FRAMES, CHANNELS), np.float32)


class Weights:
    """Each layer is (inputs, outputs), with its bias as a last row."""

    def __init__(self, layers: Mapping[str, Singles]) -> None:
        self.layers = dict(layers)
        # A bias for each frame is quicker to add than one that is broadcast.
        self.convolutions = [(m[:-1], m[-1] + _ZEROS) for m in (layers["first"], *layers["stack"])]


@cache
def weights() -> Weights:
    with np.load(Path(__file__).with_name("weights.npz")) as arrays:
        return Weights(arrays)


def levelled(slope: Floats) -> Singles:
    """The beat network's input: the slope over its usual size, with large swings compressed."""
    blocks = slope.reshape(5, -1)
    powers = sorted(np.vecdot(blocks, blocks).tolist())
    usual = max(powers[2], 0.01 * powers[4], 1e-20) / blocks.shape[1]
    return np.asarray(np.arcsinh((slope * usual**-0.5).astype(np.float32)))


def beat_chances(slope: Floats) -> Floats:
    """For each 1 / `OUTPUT_HZ` of a window, the chance that a heartbeat's upstroke is in it."""
    (first, bias), *layers = weights().convolutions
    cells = np.zeros(WINDOW + 1, np.float32)
    cells[:-1] = levelled(slope)
    padded = np.zeros((_FRAMES + 1, CHANNELS), np.float32)
    hidden = np.maximum(cells.take(_PATCHES).dot(first) + bias, _ZEROS, out=padded[:-1])
    for taps, (matrix, bias) in zip(_TAPS, layers, strict=True):
        change = padded.take(taps, axis=0).reshape(_FRAMES, -1).dot(matrix)
        change += bias
        hidden += np.maximum(change, _ZEROS, out=change)
    logits = _linear(hidden, weights().layers["last"]).ravel().astype(np.float64)
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


def rate_scores(of_each_rate: Singles, of_the_window: Singles, prior: Floats) -> Floats:
    """The log likelihood of each candidate rate over that of no pulse, the prior's last state."""
    layers = weights().layers
    surprise = (1 + np.log(prior) / 5).astype(np.float32)
    shared = _linear(np.concatenate([of_the_window, surprise[-1:]]), layers["window"])
    hidden = _linear(of_each_rate, layers["each_rate"], surprise[:-1, None]) + shared
    hidden = _linear(np.maximum(hidden, 0), layers["hidden"])
    return _linear(np.maximum(hidden, 0), layers["score"]).ravel().astype(np.float64)


def _linear(inputs: Singles, layer: Singles, last_input: Singles | None = None) -> Singles:
    """The last row multiplies `last_input`, or else is a bias."""
    outputs: Singles = inputs.dot(layer[:-1])
    outputs += layer[-1] if last_input is None else last_input * layer[-1]
    return outputs
