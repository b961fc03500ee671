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
"""The tangent's top bits. Its slope is one for each code, so the bits below are the size's own."""


def rank(index: Value) -> Value:
    """(|amplitude| - 1) / 2, or the same for any two's complement code with half a step added."""
    return index[:-1] ^ index[-1].replicate(len(index) - 1)


def nearest(config: MimoReceiverConfig, target: Value, highest: Value) -> Value:
    """The index of the nearest amplitude. `highest` is the constellation's highest index."""
    free, shape = target.shift_right(config.precision + 1), index_shape(config)
    beyond = (rank(free) & ~cast(highest, Shape(len(free) - 1))).any()
    return cast(Mux(beyond, cast(highest, shape) ^ free[-1].replicate(shape.width), free), shape)


def index_shape(config: MimoReceiverConfig) -> Shape:
    return signed(config.per_axis)


def square(
    pipe: Pipeline, config: MimoReceiverConfig, target: Staged, index: Staged, gain: Staged
) -> Staged:
    """Of the residual times the gain."""
    point, low = config.precision, config.precision + config.gain.fraction - RESIDUAL.fraction

    def residual(target: Value, index: Value) -> Value:
        return Cat(
            target[:point], target.shift_right(point) - Cat(1, index).as_signed()
        ).as_signed()

    def size(product: Value) -> Value:
        """With one more bit, which tells whether it is beyond the knee."""
        above, bits = product[low + RESIDUAL.width :], rank(product)[low : low + RESIDUAL.width]
        bits |= Mux(above.any() & ~above.all(), TOO_LARGE, 0)
        return Cat(bits, bits[TABLE_BITS:].any())

    def squared(size: Value, near: Value) -> Value:
        split = TABLE_BITS - 1
        tangent = Cat(size[:split], lookup(size[split:-1], _TANGENT, RESIDUAL.width - split))
        return Cat(near[:COST_FRACTION], Mux(size[-1], tangent, near[COST_FRACTION:]))

    away = pipe.step("residual", residual, target, index)
    sized = pipe.step("size", size, multiply(pipe, "residual", away, gain))
    near = read_table(
        pipe, "square", SQUARE[: 1 << TABLE_BITS], sized[:TABLE_BITS], registered=False
    )
    return pipe.step("square", squared, sized, near)


def bonus(pipe: Pipeline, config: MimoReceiverConfig, size: Staged, index: Staged) -> Staged:
    table = config.bonus[:, : 1 << config.per_axis - 1]
    return read_table(pipe, "bonus", table, size, index.map(rank))


def total(
    pipe: Pipeline, config: MimoReceiverConfig, terms: Sequence[Staged], amplitudes: int
) -> Staged:
    """The sum of the squares and bonuses of this many amplitudes, in the bits that it can need."""
    shape = Shape(int(amplitudes * (SQUARE.max() + config.bonus.max())).bit_length())
    summed = pipe.reduce("distance", lambda a, b: (a + b)[: shape.width], terms)
    return summed.map(lambda distance: cast(distance, shape))
