"""A quotient with a complex divisor, as a receiver's `tap` and `shift`."""

import numpy as np

from unbraid.golden.fixed import Array, Format, round_shift
from unbraid.golden.vectoring.receiver import SHIFT, TAP

MANTISSA = Format(16, 15)
QUOTIENT_BITS = 17
POWER_FRACTION = 16


def normalizing_shifts(width: int) -> list[int]:
    """The shifts, largest first, whose sums reach every count of redundant sign bits."""
    return [1 << k for k in reversed(range((width - 1).bit_length()))]


def normalize(parts: Array, width: int) -> tuple[Array, Array]:
    """Shift each row of `width`-bit codes left for as long as all still fit.

    Gives their top bits, cut off and not rounded, in the format `MANTISSA`, and the shift.
    """
    count = np.zeros(len(parts), np.int64)
    for shift in normalizing_shifts(width):
        top = parts >> width - 1 - shift
        fits = ((top == 0) | (top == -1)).all(axis=1)
        parts, count = parts << (shift * fits)[:, None], count + shift * fits
    return parts << MANTISSA.width >> width, count


def exponent_offset(dividend_width: int, divisor: Format) -> int:
    """The quotient's `shift` when neither operand needed normalising."""
    return 2 + dividend_width - divisor.width + divisor.fraction


def divide(
    dividend: Array, dividend_width: int, divisor: Array, form: Format
) -> tuple[Array, Array, Array]:
    """Whole numbers over complex codes: `tap`, `shift`, and where the shift was saturated.

    With both normalised, tap = conj(divisor) * (dividend / (4 |divisor|^2)), which is under 1/2.
    """
    above, above_shift = normalize(dividend[:, None], dividend_width)
    below, below_shift = normalize(divisor, form.width)
    power = (below**2).sum(axis=1, keepdims=True) >> 2 * MANTISSA.fraction - POWER_FRACTION
    scaled = above << QUOTIENT_BITS + POWER_FRACTION - MANTISSA.fraction - 2
    exact = below * [1, -1] * (scaled // np.maximum(power, 1))
    tap = round_shift(exact, MANTISSA.fraction + QUOTIENT_BITS - TAP.fraction)
    return tap, *SHIFT.saturate(exponent_offset(dividend_width, form) + below_shift - above_shift)
