"""The upstream constellations: QPSK and 8- to 64-QAM, named by their bits per symbol.

They have the shapes of the DSL constellations of the same sizes and share their normalised scale,
on which QPSK lies at +-1/2 and 64-QAM at odd eighths.
"""

from functools import cache

import numpy as np

from unbraid.golden.fixed import Array, Format, to_complex
from unbraid.golden.vectoring.constellation import POINT, POWER, map_codes, nearest_labels

QPSK = 2
MAX_BITS = 6
DECISION = Format(4, 3)
COARSE = Format(7, 5)
"""What the slicer sees. It is fine enough to hold every boundary between two points."""


def points(bits: int) -> Array:
    """The constellation's complex values."""
    return to_complex(map_codes(np.arange(1 << bits), np.array(bits)) * POINT.step)


def mean_power(bits: int) -> float:
    return float(POWER[bits])


def nearest(parts: Array, one: int, bits: int) -> Array:
    """The point nearest to each (re, im), as codes of `DECISION`. `one` stands for 1 in `parts`."""
    size = np.array(bits)
    labels = nearest_labels(parts, one, size, np.array(0))
    return map_codes(labels, size) >> POINT.fraction - DECISION.fraction


@cache
def decisions(bits: int) -> Array:
    """`nearest` for every pair of `COARSE` codes, which index it as negative indices do."""
    codes = np.roll(np.arange(COARSE.lowest, COARSE.highest + 1), COARSE.lowest)
    grid = np.stack(np.meshgrid(codes, codes, indexing="ij"), axis=-1)
    return nearest(grid, 1 << COARSE.fraction, bits)
