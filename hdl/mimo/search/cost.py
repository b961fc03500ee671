"""The nearest amplitude to a target, and what an amplitude adds to a candidate's distance."""

from collections.abc import Sequence

from amaranth import Cat, Mux, Shape, Value, signed

from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.tables import COST_FRACTION, RESIDUAL, SQUARE, TABLE_BITS, TOO_LARGE
from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.lookup import lookup, read_table
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.arith.products import multiply

GAIN_STAGE = 1
"""The gain is needed this many stages after the target and its index."""
_TANGENT = (SQUARE[:: 1 << TABLE_BITS - 1] >> COST_FRACTION + TABLE_BITS - 1).tolist()
"""The top bits of the straight line that replaces the square beyond the knee. Its slope is one code
for each code, so its low bits are those of the residual."""


def rank(index: Value) -> Value:
    """(|amplitude| - 1) / 2, or the same for any two's complement code with half a step added."""
    return index[:-1] ^ index[-1].replicate(len(index) - 1)


def locate(config: MimoReceiverConfig, target: Value, highest: Value) -> Value:
    """The rank and sign of the nearest odd integer, and whether it lies beyond the constellation,
    whose highest index is `highest`."""
    free = target.shift_right(config.precision + 1)
    beyond = (rank(free) & ~cast(highest, Shape(len(free) - 1))).any()
    return Cat(rank(free)[: config.per_axis - 1], free[-1], beyond)


def nearest(config: MimoReceiverConfig, located: Value, highest: Value) -> Value:
    """The index of the nearest amplitude."""
    size, negative, beyond = located[:-2], located[-2], located[-1]
    return cast(
        Mux(beyond, highest, size) ^ negative.replicate(config.per_axis), index_shape(config)
    )


def index_shape(config: MimoReceiverConfig) -> Shape:
    return signed(config.per_axis)


def square(
    pipe: Pipeline, config: MimoReceiverConfig, target: Staged, index: Staged, gain: Staged
) -> Staged:
    """The square of the residual times the gain, or beyond the knee its tangent."""
    point, low = config.precision, config.precision + config.gain.fraction - RESIDUAL.fraction

    def residual(target: Value, index: Value) -> Value:
        return Cat(
            target[:point], target.shift_right(point) - Cat(1, index).as_signed()
        ).as_signed()

    def mismatches(product: Value) -> Value:
        """The overflow test: whether the high bits differ from the sign, three to a LUT."""
        above = rank(product)[low + RESIDUAL.width :]
        return Cat(above[k : k + 3].any() for k in range(0, len(above), 3))

    def coarse(size: Value, too_large: Value) -> Value:
        """The magnitude's bits from just below the knee, and whether it is beyond the knee."""
        bits = size | Mux(too_large.any(), TOO_LARGE, 0)
        return Cat(bits[TABLE_BITS - 1 :], bits[TABLE_BITS:].any())

    def squared(size: Value, coarse: Value, near: Value) -> Value:
        tangent = Cat(size[: TABLE_BITS - 1], lookup(coarse[:-1], _TANGENT, len(coarse) - 1))
        return Cat(near[:COST_FRACTION], Mux(coarse[-1], tangent, near[COST_FRACTION:]))

    # The multipliers lie far from their lanes, so each stage has little logic, which leaves time
    # for the wires.
    product = multiply(pipe, "residual", pipe.step("residual", residual, target, index), gain)
    size = pipe.step("size", lambda code: rank(code)[low : low + RESIDUAL.width], product)
    far = pipe.step("coarse", coarse, size, pipe.step("too_large", mismatches, product))
    near = read_table(pipe, "square", SQUARE[: 1 << TABLE_BITS], size[:TABLE_BITS])
    return pipe.step("square", squared, size, far, near)


def bonus(pipe: Pipeline, config: MimoReceiverConfig, size: Staged, index: Staged) -> Staged:
    """The term that undoes the regularising. An unused stream is treated as QPSK."""
    kind = pipe.step("kind", lambda size: (size - size.any())[:2], size)
    table = config.bonus[1:, : 1 << config.per_axis - 1]
    return read_table(pipe, "bonus", table, kind, pipe.step("rank", rank, index))


def total(
    pipe: Pipeline, config: MimoReceiverConfig, terms: Sequence[Staged], amplitudes: int
) -> Staged:
    """The sum of the squares and bonuses of this many amplitudes, in the bits that it can need."""
    shape = Shape(int(amplitudes * (SQUARE.max() + config.bonus.max())).bit_length())
    summed = pipe.reduce("distance", lambda a, b: (a + b)[: shape.width], terms)
    return summed.map(lambda distance: cast(distance, shape))
