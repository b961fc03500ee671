"""The partial-distance block: cancel decided symbols with shifts and adds, and square residuals.

An amplitude is passed on as an *index*, whose top bit is the sign and whose other bits are
(|amplitude| - 1) / 2.
"""

from collections.abc import Sequence

from amaranth import Cat, Value, signed, unsigned

from unbraid.golden.mimo.tree import DROPPED_BITS, RESIDUAL_RANGE, residual_format
from unbraid.hdl.arith.fixed import cast, saturate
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
        self._taken: dict[tuple[Staged, Staged, bool], Staged] = {}

    def take_from(self, target: Staged, index: Staged, *, add: bool = False) -> Staged:
        """`target` less the entry times an amplitude, or plus it if `add`. Lanes that ask for the
        same thing share the adder."""
        pipe, key = self._pipe, (target, index, add)
        if key not in self._taken:
            size = pipe.step("multiple", lambda t, *odd: choose(t[:-1], odd), index, *self._odd)
            subtract = pipe.delay(index, size.stage).map(lambda t: t[-1] if add else ~t[-1])
            self._taken[key] = pipe.step("target", add_or_subtract, target, size, subtract)
        return self._taken[key]


def cancel(
    pipe: Pipeline,
    target: Complex,
    couplings: Sequence[Sequence[Multiples]],
    path: Sequence[Complex],
) -> Complex:
    """`target` less each coupling times its symbol. A coupling is the multiples of its two parts.

    Each product is formed as late as possible, because a narrow index takes fewer registers to
    delay than a wide product.
    """
    stage = path[-1].stage - 2 * (len(path) - 1)
    for (re, im), symbol in zip(couplings, path, strict=True):
        quadrature, in_phase = pipe.delay(symbol.im, stage), pipe.delay(symbol.re, stage + 1)
        target = Complex(
            re.take_from(im.take_from(target.re, quadrature, add=True), in_phase),
            im.take_from(re.take_from(target.im, quadrature), in_phase),
        )
        stage += 2
    return target


def amplitude(index: Value) -> Value:
    """The odd integer that an index stands for."""
    return Cat(1, index[:-1] ^ index[-1].replicate(len(index) - 1), index[-1]).as_signed()


def square(pipe: Pipeline, residual: Staged, precision: int) -> Staged:
    """The squared residual, which is its contribution to the distance."""
    near = pipe.step("residual", lambda code: saturate(code, residual_format(precision)), residual)
    shape = unsigned((RESIDUAL_RANGE**2 << 2 * precision - DROPPED_BITS).bit_length())
    exact = multiply(pipe, "square", near, near)
    return exact.map(lambda code: cast(code.shift_right(DROPPED_BITS), shape))


def total(pipe: Pipeline, squares: Sequence[Staged], width: int) -> Staged:
    summed = pipe.reduce("distance", lambda a, b: (a + b)[:width], squares)
    return summed.map(lambda distance: cast(distance, unsigned(width)))
