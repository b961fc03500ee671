"""The receiver's constant tables, which the model and the hardware both read.

Powers and gains span many octaves and need only be good to a percent, so they are worked out as
logarithms. The logarithm of a power counts `OCTAVE` to a doubling. The same number is then the
logarithm of its square root, at twice as many counts to a doubling.
"""

import numpy as np

from unbraid.golden.fixed import Array, Format
from unbraid.golden.mimo.labels import mean_power

LOG_FRACTION = 5
OCTAVE = 1 << LOG_FRACTION
LOG_INDEX_BITS = 6
_middles = 1 + (np.arange(1 << LOG_INDEX_BITS) + 0.5) / (1 << LOG_INDEX_BITS)
LOG = np.minimum(np.round(OCTAVE * np.log2(_middles)), OCTAVE - 1).astype(np.int64)
"""The fraction of a logarithm, by the bits that follow a number's leading one."""

ROOT_FORMAT = Format.unsigned(8, 7)
ROOT = ROOT_FORMAT.quantize(2 ** (np.arange(2 * OCTAVE) / (2 * OCTAVE)))[0]
"""The mantissa of a square root, by the low bits of the power's logarithm."""
ROOT_SQUARED_BITS = 10
ROOT_SQUARED = ROOT**2 >> 2 * ROOT_FORMAT.width - ROOT_SQUARED_BITS

SYMBOL_POWER = np.array([mean_power(4 ** max(size, 1)) for size in range(5)])
"""Indexed by the bits on each axis. A stream that is not in use is searched as QPSK."""
LOG_SYMBOL_POWER = np.round(OCTAVE * np.log2(SYMBOL_POWER)).astype(np.int64)

UNBIAS_FORMAT = Format.unsigned(9, 6)
UNBIAS_SHIFT = 2
UNBIAS_INDEX = Format.unsigned(6)
_ratios = 2 ** (((np.arange(UNBIAS_INDEX.highest + 1) << UNBIAS_SHIFT) + 1.5) / OCTAVE)
UNBIAS = UNBIAS_FORMAT.quantize(_ratios / (_ratios - 1))[0]
"""The factor that removes an LMMSE estimate's bias, by the shifted logarithm of 1 + its SINR."""

STRENGTH = Format.unsigned(6, 2)
"""The format of a stream's *strength*: log2(1 + SNR) with no other stream present. Code n stands
for n + 1/2 steps."""
_snrs = 2 ** ((np.arange(STRENGTH.highest + 1) + 0.5) * STRENGTH.step) - 1
LOG_SNR = np.round(np.log2(_snrs) / STRENGTH.step).astype(np.int64)
"""log2(SNR) by strength, in the same steps."""

BOUND_INDEX = Format.unsigned(5)
BOUND_OF_ONE = 10
"""A bound on an LLR is a logarithm, in the steps of a strength. This code stands for 1."""
CLARITY = 16
"""A stream's *clarity* is a bound on LLRs: this many times its LMMSE SINR over its symbol power."""
_clarities = np.log2(CLARITY / SYMBOL_POWER) / STRENGTH.step
CLARITY_OFFSET = BOUND_OF_ONE + np.round(_clarities).astype(np.int64)

MANTISSA_FRACTION = 19
RECIPROCAL = Format.unsigned(17, 17)
SEGMENT_BITS = 5
WITHIN_BITS = MANTISSA_FRACTION - SEGMENT_BITS
PARABOLA_FRACTION = 21


def _parabolas() -> Array:
    """For each segment of [1, 2): a, b and c of 1 / x = a - t (b - c t), with t from 0 to 1."""
    nodes, segments = 0.5 + np.array([-1, 0, 1]) * 3**0.5 / 4, 1 << SEGMENT_BITS
    exact = 1 / (1 + (np.arange(segments) + nodes[:, None]) / segments)
    fit = np.polynomial.polynomial.polyfit(nodes, exact, 2) * [[1], [-1], [1]]
    return np.round(fit * 2**PARABOLA_FRACTION).astype(np.int64)


PARABOLAS = _parabolas()

RESIDUAL = Format.unsigned(8, 3)
"""The format of a residual's magnitude, relative to the noise. Code n stands for n + 1/2 steps."""
COST_FRACTION = 4
KNEE = 4
TABLE_BITS = (KNEE << RESIDUAL.fraction).bit_length() - 1


def _squares() -> Array:
    """Beyond the knee the fraction bits still come from the square. They hardly matter there."""
    sizes = (np.arange(RESIDUAL.highest + 1) + 0.5) * RESIDUAL.step
    near = np.round((sizes % KNEE) ** 2 * 2**COST_FRACTION).astype(np.int64)
    tangent = (KNEE * (2 * sizes - KNEE)).astype(np.int64)
    return np.where(sizes < KNEE, near, tangent << COST_FRACTION | near % 2**COST_FRACTION)


SQUARE = _squares()
"""A residual's square up to `KNEE`, and its tangent beyond. That keeps distances narrow, and still
ranks candidates if the noise is many times what the core was told."""
TOO_LARGE = RESIDUAL.highest >> TABLE_BITS << TABLE_BITS
"""A residual that overflows its format gets these bits set, and keeps its other bits."""


def leading_zeros(codes: Array, width: int) -> Array:
    """The number of leading zeros in unsigned codes of `width` bits."""
    return width - np.frexp(codes)[1].astype(np.int64)


def logarithm(codes: Array) -> Array:
    """The logarithm of whole numbers above zero."""
    whole = -leading_zeros(codes, 1)
    return OCTAVE * whole + LOG[(codes << LOG_INDEX_BITS >> whole) - len(LOG)]


def reciprocal(mantissa: Array) -> Array:
    """1 / x in the format `RECIPROCAL`, for x in [1, 2) with `MANTISSA_FRACTION` fraction bits."""
    segment, within = divmod(mantissa - (1 << MANTISSA_FRACTION), 1 << WITHIN_BITS)
    start, slope, bend = PARABOLAS[:, segment]
    exact = start - (within * (slope - (within * bend >> WITHIN_BITS)) >> WITHIN_BITS)
    return RECIPROCAL.requantize(exact, PARABOLA_FRACTION)[0]
