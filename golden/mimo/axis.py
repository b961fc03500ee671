"""The receiver's lookup tables for one axis, in-phase or quadrature, of each constellation.

A *size* is the number of bits on each axis, and 0 marks a stream that is not in use. An amplitude a
is passed on as its *index* (a - 1) / 2, and its bits as the *Gray code* of the index, whose top bit
is the sign. That is the same for every size, and becomes a standard's label only at the output.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from unbraid.golden.fixed import Array
from unbraid.golden.mimo.labels import label_rules
from unbraid.golden.mimo.tables import SYMBOL_POWER


def gray_code(index: Any, most: int) -> Any:
    """The Gray code of indices that have `most` bits. It takes arrays or Amaranth values."""
    unsigned = index & (1 << most) - 1
    return unsigned ^ unsigned >> 1


def gray_indices(most: int) -> Array:
    """The inverse of `gray_code`, as a table."""
    indices = _signed_range(most)
    return indices[np.argsort(gray_code(indices, most))]


@dataclass(frozen=True)
class Axis:
    """Tables by size, then by a number that may be negative, which numpy counts from the end.

    half: by size alone, how many amplitudes are positive.
    window: by the whole part of an estimate, the lowest index of the window around it.
    nearest: by the same, the index nearest to the estimate.
    rival: by the same and a bit of the Gray code, the nearest index in which that bit differs.
    steady: by the same two, whether that bit is the same all over the window.
    bonus: by index, (largest amplitude^2 - amplitude^2) / mean symbol power.
    reach: by a Gray code and one of its bits, the most that flipping that bit alone can add to the
        best candidate's distance, over the stream's SNR. If the window covers the constellation,
        the search finds every such rival by itself, and this is infinite.
    label: by size and place in the label, the axis, the Gray bit, and 1 if that is inverted.
        A place that the size does not use has the axis 2.
    """

    half: Array
    window: Array
    nearest: Array
    rival: Array
    steady: Array
    bonus: Array
    reach: Array
    label: Array


@cache
def axis_tables(most: int, window: int, labels: str) -> Axis:
    """For sizes up to `most`, and a window of this many amplitudes."""
    half = np.array([1 << max(size, 1) - 1 for size in range(most + 1)])
    floors, indices = _signed_range(most + 1), _signed_range(most)
    room = np.maximum(half, window // 2)[:, None]
    lowest = np.clip(floors - window + 2 >> 1, -room, room - window)
    nearest = np.clip(floors >> 1, -half[:, None], half[:, None] - 1)

    inside = (-half[:, None] <= indices) & (indices < half[:, None])
    changed = gray_code(nearest, most)[..., None] ^ gray_code(indices, most)
    differs = (changed[:, :, None] >> np.arange(most)[:, None] & 1).astype(bool)
    away = np.abs(floors[:, None, None] + 0.5 - (2 * indices + 1))
    rival = indices[np.where(differs & inside[:, None, None], away, np.inf).argmin(axis=-1)]
    steady = (rival < lowest[..., None]) | (rival >= lowest[..., None] + window)

    spare = (2 * half[:, None] - 1) ** 2 - (2 * indices + 1) ** 2
    bonus = inside * spare / SYMBOL_POWER[: most + 1, None]

    # The best amplitude is within 1 of its estimate, so a move by d adds at most (d + 1)^2 - 1.
    amplitude = 2 * gray_indices(most) + 1
    move = np.abs(amplitude[:, None] - (2 * rival[:, amplitude] + 1))
    reach = move * (move + 2) / SYMBOL_POWER[: most + 1, None, None]
    reach[2 * half <= window] = np.inf
    label = np.array([_label_places(size, most, labels) for size in range(most + 1)])
    return Axis(half, lowest, nearest, rival, steady, bonus, reach, label)


def _signed_range(bits: int) -> Array:
    """Every signed number of this width, in the order of its unsigned code."""
    return np.roll(np.arange(1 << bits) - (1 << bits - 1), 1 << bits - 1)


def _label_places(size: int, most: int, labels: str) -> list[tuple[int, int, int]]:
    places = []
    if size:
        codes = gray_code(np.arange(1 << size) - (1 << size - 1), most)
        for axis, values in label_rules(size, labels):
            flips = values ^ codes >> np.arange(most)[:, None] & 1
            (bit,) = np.flatnonzero(np.ptp(flips, axis=1) == 0)
            places.append((axis, int(bit), int(flips[bit, 0])))
    return places + [(2, 0, 0)] * 2 * (most - size)
