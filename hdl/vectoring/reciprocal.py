"""A quotient with a complex divisor; see `unbraid.golden.vectoring.reciprocal`."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Value

from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.receiver import SHIFT, TAP
from unbraid.golden.vectoring.reciprocal import (
    MANTISSA,
    POWER_FRACTION,
    QUOTIENT_BITS,
    exponent_offset,
    normalizing_shifts,
)
from unbraid.hdl.arith.fixed import clip, round_shift
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply, sums_of_products


def divide(
    pipe: Pipeline, dividend: Staged, divisor: Complex, form: Format
) -> tuple[Complex, Staged, Staged]:
    """A signed whole number over complex codes: `tap`, `shift`, and whether the shift saturated."""
    (above,), above_shift = _normalize(pipe, [dividend])
    (re, im), below_shift = _normalize(pipe, divisor)
    (power,) = sums_of_products(pipe, "power", [[(re, re), (im, im)]])
    low = 2 * MANTISSA.fraction - POWER_FRACTION

    # The extra bit of fraction makes the remainder a quarter of the dividend.
    doubled = power.map(lambda code: code[low : 2 * MANTISSA.width].shift_left(1))
    ratio = _long_division(pipe, above[:-1], doubled)

    bits = MANTISSA.fraction + QUOTIENT_BITS - TAP.fraction
    conjugate = re, pipe.step("negated", lambda code: -code, im)
    exact = [multiply(pipe, "tap", part, ratio) for part in conjugate]
    tap = Complex(*(pipe.step("tap", lambda code: round_shift(code, bits), each) for each in exact))

    offset = exponent_offset(len(dividend.value), form)
    exponent = pipe.step("shift", lambda a, b: b - a + offset, above_shift, below_shift)
    return tap, *clip(pipe, "shift", exponent, SHIFT)


def _normalize(pipe: Pipeline, parts: Sequence[Staged]) -> tuple[list[Staged], Staged]:
    """Shift all parts left for as long as all still fit. Gives their mantissas and the shift."""
    width, taken = len(parts[0].value), list[Staged]()
    for shift in normalizing_shifts(width):

        def all_sign(*codes: Value, shift: int = shift) -> Value:
            return Cat(c[-1 - shift :].all() | ~c[-1 - shift :].any() for c in codes).all()

        def shifted(fits: Value, code: Value, shift: int = shift) -> Value:
            return Mux(fits, code.shift_left(shift), code)[:width]

        taken.insert(0, pipe.wire("fits", all_sign, *parts))
        parts = [pipe.step("normalized", shifted, taken[0], part) for part in parts]

    def top(code: Value) -> Value:
        return Cat(Const(0, MANTISSA.width), code)[-MANTISSA.width :].as_signed()

    return [part.map(top) for part in parts], pipe.wire("count", Cat, *taken)


def _long_division(pipe: Pipeline, remainder: Staged, divisor: Staged) -> Staged:
    """The first `QUOTIENT_BITS` fraction bits of a quotient under 1, one bit a stage."""

    def next_remainder(trial: Value, remainder: Value) -> Value:
        return Mux(trial[-1], remainder.shift_left(1), trial)[: len(divisor.value)]

    bits: list[Staged] = []
    for _ in range(QUOTIENT_BITS):
        trial = pipe.wire("trial", lambda r, d: r.shift_left(1) - d, remainder, divisor)
        bits.insert(0, pipe.step("quotient", lambda code: ~code[-1], trial))
        remainder = pipe.step("remainder", next_remainder, trial, remainder)
    return pipe.wire("quotient", Cat, *bits)
