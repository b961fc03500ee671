"""The one definition of rounding and saturation for the hardware; see `unbraid.golden.fixed`."""

from amaranth import Const, Mux, Shape, Value

from unbraid.golden.fixed import Format
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged


def shape_of(form: Format) -> Shape:
    return Shape(form.width, form.signed)


def cast(value: Value, shape: Shape) -> Value:
    """Reinterpret `value` in another shape, with no check. The caller knows that it fits."""
    bits = (value | Const(0, shape))[: shape.width]
    return bits.as_signed() if shape.signed else bits


def round_shift(value: Value, bits: int) -> Value:
    """`value` / 2**`bits`, with ties toward plus infinity. A negative `bits` shifts left."""
    if bits <= 0:
        return value.shift_left(-bits)
    return (value.shift_right(bits - 1) + 1).shift_right(1)


def overflows(value: Value, form: Format) -> Value:
    """Whether the code `value` lies outside `form`."""
    above = value.shift_right(form.width - form.signed)
    if form.signed and value.shape().signed:
        return above.any() & ~above.all()
    return above.any() | _negative(value)


def saturate(value: Value, form: Format) -> Value:
    """The code `value`, held within `form`."""
    shape = shape_of(form)
    limit = Mux(_negative(value), Const(form.lowest, shape), Const(form.highest, shape))
    return Mux(overflows(value, form), limit, cast(value, shape))


def _negative(value: Value) -> Value:
    return value[-1] if value.shape().signed else Const(0)


def clip(pipe: Pipeline, name: str, value: Staged, form: Format) -> tuple[Staged, Staged]:
    """One stage that saturates. Gives the code and whether it was saturated."""
    return (
        pipe.step(name, lambda code: saturate(code, form), value),
        pipe.step(f"{name}_saturated", lambda code: overflows(code, form), value),
    )


def requantize(
    pipe: Pipeline, name: str, value: Staged, fraction: int, form: Format
) -> tuple[Staged, Staged]:
    """Two stages that round a code of `fraction` fraction bits to `form`, then saturate it."""
    bits = fraction - form.fraction
    rounded = pipe.step(f"{name}_rounded", lambda code: round_shift(code, bits), value)
    return clip(pipe, name, rounded, form)


def requantize_complex(
    pipe: Pipeline, name: str, value: Complex, fraction: int, form: Format
) -> tuple[Complex, list[Staged]]:
    """`requantize` for both parts."""
    codes, flags = zip(*(requantize(pipe, name, p, fraction, form) for p in value), strict=True)
    return Complex(*codes), list(flags)


def lesser(a: Value, b: Value) -> Value:
    return Mux(b < a, b, a)


def greater(a: Value, b: Value) -> Value:
    return Mux(a < b, b, a)


def magnitude(value: Value) -> Value:
    """The absolute value, in a form that takes only one carry chain."""
    sign = value[-1]
    return ((value[:-1] ^ sign.replicate(len(value) - 1)) + sign)[: len(value)]
