"""Gray labels of square QAM. Amplitudes are odd integers, and bits come first-sent first."""

from functools import cache

import numpy as np

from unbraid.golden.errors import require_choice
from unbraid.golden.fixed import Array

__all__ = ["LABELINGS", "QAMS", "bits_of"]

QAMS = (4, 16, 64)
LABELINGS = ("3gpp", "802.11")


def axis_bits(qam: int) -> int:
    """Bits on each of the two axes."""
    require_choice("qam", qam, QAMS)
    return QAMS.index(qam) + 1


def amplitudes(per_axis: int) -> Array:
    """An axis's amplitudes, rising."""
    return np.arange(1 - (1 << per_axis), 1 << per_axis, 2)


def mean_power(qam: int) -> float:
    return 2 * (qam - 1) / 3


@cache
def label_rules(per_axis: int, labeling: str) -> list[tuple[int, Array]]:
    """For each bit of a label: its axis (0 in phase, 1 quadrature) and its value by amplitude.

    Both labelings are the reflected Gray code. 802.11 counts from the lowest amplitude and sends
    one axis after the other; 3GPP TS 38.211 inverts it, and takes the axes in turn.
    """
    require_choice("labels", labeling, LABELINGS)
    rank = np.arange(1 << per_axis)
    gray = [(rank ^ rank >> 1) >> k & 1 for k in reversed(range(per_axis))]
    if labeling == "802.11":
        return [(axis, bit) for axis in range(2) for bit in gray]
    return [(axis, 1 - bit) for bit in gray for axis in range(2)]


def label_bits(parts: Array, per_axis: int, labeling: str) -> Array:
    """The bits of amplitudes that have a last axis of (re, im)."""
    rank = (parts + (1 << per_axis)) >> 1 & (1 << per_axis) - 1
    rules = label_rules(per_axis, labeling)
    return np.stack([bit.astype(np.uint8)[rank[..., axis]] for axis, bit in rules], axis=-1)


def bits_of(symbols: Array, qam: int, labeling: str = "3gpp") -> Array:
    """The labels of complex points, with a new last axis of bits."""
    parts = np.stack([symbols.real, symbols.imag], axis=-1).astype(np.int64)
    return label_bits(parts, axis_bits(qam), labeling)
