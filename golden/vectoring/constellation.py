"""The DSL constellations of 1 to 12 bits, and the nearest point to a sample.

Points lie on odd integers. The cores work on *normalised* points, divided by the power of two
`SCALE[bits]` that brings them inside the unit square. The modulo's period is then 2, or 1.5 for a
cross, whatever the line's power. Every table here is indexed by the 4-bit code for `bits`; codes
above 12 mean an unused tone, as 0 does.
"""

from typing import NamedTuple

import numpy as np

from unbraid.golden.fixed import Array, Format

__all__ = ["MAX_BITS", "POINTS", "SCALE", "SIDE"]

MAX_BITS = 12
BITS = Format.unsigned(4)
LABEL = Format.unsigned(MAX_BITS)
POINT = Format(7, 6)

# For a cross, the label's top five bits pick the top two bits of X, then of Y.
CROSS_TOPS = [int(digit, 16) for digit in "00003333CCCCFFFF44881212DEDE77BB"]
# One and three bits use every other point of a square, as the black fields of a checkerboard.
CHECKERBOARDS = {
    1: [(1, 1), (-1, -1)],
    3: [(1, 1), (3, -1), (-1, -1), (1, -3), (-3, -3), (-1, 3), (3, 3), (-3, 1)],
}


def _constellation(bits: int) -> Array:
    """(label, part) odd integers."""
    if not 1 <= bits <= MAX_BITS:
        return np.zeros((1, 2), np.int64)
    if bits in CHECKERBOARDS:
        return np.array(CHECKERBOARDS[bits])
    label = np.arange(1 << bits)
    plain = bits // 2 - bits % 2  # Bits of each part that come straight from the label.
    x = sum((label >> 2 * k + 1 & 1) << k for k in range(plain))
    y = sum((label >> 2 * k & 1) << k for k in range(plain))
    width = plain
    if bits % 2:
        tops = np.array(CROSS_TOPS)[label >> bits - 5]
        x, y, width = x | (tops >> 2) << plain, y | (tops & 3) << plain, plain + 2
    sign = 1 << width - 1
    return 2 * ((np.stack([x, y], axis=-1) ^ sign) - sign) + 1


_CODES = range(1 << BITS.width)
POINTS: Array = np.stack([np.resize(_constellation(b), (1 << MAX_BITS, 2)) for b in _CODES])
"""[bits, label, part]. Label bits above `bits` are ignored."""
SIDE: Array = POINTS.max(axis=(1, 2)) + 1
"""Points along one side of the enclosing square. Twice this is the period on odd integers."""
USED: Array = SIDE > 1
SCALE_BITS: Array = np.where(USED, (np.array(_CODES) + 1) // 2, 0)
SCALE: Array = 1 << SCALE_BITS
IS_CROSS: Array = SIDE != SCALE
IS_CHECKERBOARD: Array = np.isin(_CODES, list(CHECKERBOARDS))
PERIOD: Array = 2 * SIDE / SCALE
"""The modulo's period for normalised points."""
POWER: Array = (POINTS**2).sum(axis=2).mean(axis=1) / SCALE**2
"""The mean power of normalised points."""
FOLDED_POWER: Array = np.where(USED, PERIOD**2 / 6, 0)
"""The power of a signal that is uniform over the modulo's square."""


class Shapes(NamedTuple):
    """The shape of each constellation, by its bits, as a slicer needs it. See the tables above."""

    side: Array
    is_cross: Array
    is_checkerboard: Array


DSL = Shapes(SIDE, IS_CROSS, IS_CHECKERBOARD)

_HALF = int(SIDE.max()) // 2
_LABELS = np.zeros((len(_CODES), 2 * _HALF, 2 * _HALF), np.int64)
for _bits in range(1, MAX_BITS + 1):
    _LABELS[_bits, *(POINTS[_bits, : 1 << _bits].T // 2 + _HALF)] = np.arange(1 << _bits)


def map_codes(labels: Array, bits: Array) -> Array:
    """Normalised points, as complex codes in the format `POINT`."""
    return POINTS[bits, labels] << (POINT.fraction - SCALE_BITS[bits])[..., None]


def nearest_labels(parts: Array, one: int, bits: Array, folded: Array) -> Array:
    """The label of the point that `nearest_index` finds."""
    index = nearest_index(parts, one, bits, folded)
    return _LABELS[bits, index[..., 0] + _HALF, index[..., 1] + _HALF]


def nearest_index(
    parts: Array, one: int, bits: Array, folded: Array, shapes: Shapes = DSL
) -> Array:
    """The nearest point to each normalised sample, as i for each odd integer 2i + 1.

    `parts` has a last axis of (re, im) and holds codes or floats, in which `one` stands for 1.
    Where `folded` is set, the modulo is on and the square's opposite edges meet, which matters to
    the checkerboards.
    """
    half = shapes.side[bits][..., None] // 2
    sample = parts * SCALE[bits][..., None]
    index = np.clip(sample // (2 * one), -half, np.maximum(half - 1, 0)).astype(np.int64)

    # A cross has no corner points, so move a decision there to the nearest point that exists.
    inner = 2 * half // 3
    in_corner = shapes.is_cross[bits] & ((index >= inner) | (index < -inner)).all(axis=-1)
    pulled = _one_part(np.abs(sample[..., 0]) < np.abs(sample[..., 1])) & in_corner[..., None]
    index = np.where(pulled, np.clip(index, -inner, inner - 1), index)

    # A checkerboard lacks every other point, so move a decision for one to its nearest neighbour.
    on_white = shapes.is_checkerboard[bits] & (index.sum(axis=-1) % 2 == 1)
    error = sample - (2 * index + 1) * one
    blocked = np.where(error >= 0, index == half - 1, index == -half) & (folded == 0)[..., None]
    move = np.where((error >= 0) != blocked, 1, -1)
    lean = move * error
    moved = _one_part(lean[..., 0] >= lean[..., 1]) & on_white[..., None]
    return np.where(moved, (index + move + half) % np.maximum(2 * half, 1) - half, index)


def _one_part(real: Array) -> Array:
    return np.stack([real, ~real], axis=-1)
