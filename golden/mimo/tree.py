"""The three blocks of the sort-free tree search.

A *level* is one antenna's stream, in the order of detection. In the interleaved real form its
in-phase and quadrature parts do not couple, so both are worked at once. Complex numbers here have a
last axis of (re, im). The same lines serve integer codes and floats.
"""

import numpy as np

from unbraid.golden.fixed import Array, Format, complex_product

RESIDUAL_RANGE = 4
DROPPED_BITS = 4


def residual_format(precision: int) -> Format:
    """Residuals are clipped to 4 before squaring. A candidate that far off cannot win anyway."""
    return Format(RESIDUAL_RANGE.bit_length() + precision, precision)


def cancel(target: Array, coupling: Array, symbol: Array) -> Array:
    """The partial-distance block's first half: take a decided symbol out of a later level."""
    return target - complex_product(coupling, symbol)


def square(residual: Array, precision: int) -> Array:
    """The partial-distance block's second half, on codes: what a residual adds to the distance.

    Low bits are cut off and not rounded, as that bias is the same for every candidate.
    """
    return residual_format(precision).saturate(residual)[0] ** 2 >> DROPPED_BITS


def select_child(target: Array, diagonal: Array, per_axis: int) -> tuple[Array, Array]:
    """The selector: the amplitude a with the least |target - diagonal * a|, and that residual.

    It halves the range once for each bit, by comparing with a multiple of the diagonal. Of two
    equally good amplitudes it takes the higher; with a zero diagonal, an outermost one.
    """
    amplitude = np.zeros(target.shape, np.int64)
    for bit in reversed(range(per_axis)):
        move = np.where(target >= 0, 1 << bit, -1 << bit)
        amplitude, target = amplitude + move, target - move * diagonal
    return amplitude, target


def identify(distance: Array, paths: Array) -> tuple[Array, Array]:
    """The identifier: each vector's least distance and its path. The first of equals wins."""
    vector, winner = np.arange(len(distance)), distance.argmin(axis=1)
    return distance[vector, winner], paths[vector, winner]


def counter_distances(distance: Array, bits: Array, absent: float) -> Array:
    """For each bit: the least distance with it 0, less the least with it 1.

    `bits` is (vector, candidate, level, bit). A side with no candidate counts as `absent`.
    """
    spread = distance[:, :, None, None]
    return np.where(bits, absent, spread).min(axis=1) - np.where(bits, spread, absent).min(axis=1)
