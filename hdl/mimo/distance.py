"""The partial-distance block: cancel decided symbols with shifts and adds, and square residuals.

An amplitude 2t + 1 travels as its *index* t, in two's complement. Inverting t negates it.
"""

from collections.abc import Sequence

from amaranth import Cat, Value, signed, unsigned

from unbraid.golden.mimo.tree import DROPPED_BITS, RESIDUAL_RANGE, residual_format
from unbraid.hdl.arith.fixed import cast, round_shift, saturate
from unbraid.hdl.arith.lookup import choose
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply


def add_or_subtract(a: Value, b: Value, subtract: Value) -> Value:
    """`a` + `b`, or `a` - `b`, on one carry chain and in the shape of `a`, which must hold it."""
    flipped = cast(b, signed(len(a))) ^ subtract.replicate(len(a))
    return (Cat(1, a) + Cat(subtract, flipped))[1 : len(a) + 1].as_signed()


class Multiples:
    """An entry of L times 1, 3, 5 and 7. They are made once and serve every candidate."""

    def __init__(self, pipe: Pipeline, entry: Staged, per_axis: int) -> None:
        self._pipe = pipe
        shape = signed(len(entry.value) + (not entry.value.shape().signed) + per_axis)
        sums = (lambda x: x, lambda x: (x << 1) + x, lambda x: (x << 2) + x, lambda x: (x << 3) - x)
        self._odd = [
            pipe.step("multiple", lambda x, times=times: cast(times(x), shape), entry)
            for times in sums[: 1 << per_axis - 1]
        ]

    def take_from(self, target: Staged, index: Staged, *, add: bool = False) -> Staged:
        """`target` less the entry times an amplitude, or plus it if `add`."""

        def by_size(index: Value, *odd: Value) -> Value:
            return choose(index[:-1] ^ index[-1].replicate(len(index) - 1), odd)

        size = self._pipe.step("multiple", by_size, index, *self._odd)
        subtract = index.map(lambda t: t[-1] if add else ~t[-1])
        return self._pipe.step("target", add_or_subtract, target, size, subtract)


def cancel(target: Complex, coupling: Sequence[Multiples], symbol: Complex) -> Complex:
    """`target` - coupling * symbol, where `coupling` is the multiples of its two parts."""
    re, im = coupling
    return Complex(
        im.take_from(re.take_from(target.re, symbol.re), symbol.im, add=True),
        re.take_from(im.take_from(target.im, symbol.re), symbol.im),
    )


def square(pipe: Pipeline, residual: Staged, precision: int) -> Staged:
    """What a residual adds to the distance."""
    near = pipe.step("residual", lambda code: saturate(code, residual_format(precision)), residual)
    shape = unsigned((RESIDUAL_RANGE**2 << 2 * precision - DROPPED_BITS).bit_length())
    exact = multiply(pipe, "square", near, near)
    return pipe.step("square", lambda code: cast(round_shift(code, DROPPED_BITS), shape), exact)


def total(pipe: Pipeline, squares: Sequence[Staged], width: int) -> Staged:
    summed = pipe.reduce("distance", lambda a, b: (a + b)[:width], squares)
    return summed.map(lambda distance: cast(distance, unsigned(width)))
