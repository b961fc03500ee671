"""The upstream constellations: QPSK and 8- to 64-QAM, named by their bits per symbol.

8-QAM and 32-QAM are double squares: every other point of 16-QAM and of 64-QAM, like the black
fields of a checkerboard. The scale puts QPSK at +-1/2 and 64-QAM at odd eighths. With `cross`,
32-QAM is DSL's cross instead, which no cable modem sends.
"""

import itertools
from functools import cache

import numpy as np

from unbraid.golden.fixed import Array, Format, to_complex
from unbraid.golden.vectoring.constellation import DSL, SCALE, Shapes, nearest_index

QPSK = 2
MAX_BITS = 6
DECISION = Format(4, 3)
COARSE = Format(7, 5)
"""The slicer's input format. It resolves a square's boundaries exactly, and approximates diagonal
boundaries by steps."""


def shapes(*, cross: bool = False) -> Shapes:
    """The constellations' outlines, as the slicer takes them."""
    odd = np.arange(len(SCALE)) % 2 == 1
    return DSL if cross else Shapes(side=SCALE, is_cross=np.zeros_like(odd), is_checkerboard=odd)


def points(bits: int) -> Array:
    """The constellation's complex values."""
    side = int(SCALE[bits])
    index = np.array(list(itertools.product(range(-side // 2, side // 2), repeat=2)))
    black = index.sum(axis=1) % 2 == 0
    return to_complex((2 * index[black | (bits % 2 == 0)] + 1) / side)


def mean_power(bits: int) -> float:
    return float(np.mean(np.abs(points(bits)) ** 2))


def nearest(parts: Array, one: int, bits: int, *, cross: bool = False) -> Array:
    """The point nearest to each (re, im), as codes of `DECISION`. `one` stands for 1 in `parts`."""
    index = nearest_index(parts, one, np.array(bits), np.array(0), shapes(cross=cross))
    return (2 * index + 1 << DECISION.fraction) // SCALE[bits]


@cache
def decisions(bits: int, *, cross: bool = False) -> Array:
    """`nearest` for every pair of `COARSE` codes, which index it as negative indices do."""
    codes = np.roll(np.arange(COARSE.lowest, COARSE.highest + 1), COARSE.lowest)
    grid = np.stack(np.meshgrid(codes, codes, indexing="ij"), axis=-1)
    return nearest(grid, 1 << COARSE.fraction, bits, cross=cross)
