"""Takes the symbols of the levels above out of a level's target, with adders only.

An amplitude is 4 h + l, with digits h and l of -3, -1, 1 or 3. So its product with a coupling is
two terms, each of which picks the coupling or its triple, and inverts it or not.
"""

import operator
from collections.abc import Callable, Sequence

from amaranth import Cat, Const, Mux, Value, signed

from unbraid.golden.mimo.search import GUARD_BITS
from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged

PRODUCT_STAGES = 3
TILE_STAGES = PRODUCT_STAGES + 3


def _step(
    pipe: Pipeline, name: str, width: int, function: Callable[..., Value], *operands: Staged
) -> Staged:
    """A step whose result is taken modulo the target's range."""
    return pipe.step(name, lambda *values: cast(function(*values), signed(width)), *operands)


class Coupling:
    """A coupling and its triple, a stage after its code. They serve every lane.

    Both are odd numbers, of `width` bits, so inverting all bits but the last negates them.
    """

    def __init__(self, pipe: Pipeline, code: Complex) -> None:
        self._pipe, self.width = pipe, len(code.re.value) + 1
        self.once = Complex(*(pipe.step("coupling", lambda x: x, part) for part in code))
        self._thrice = [
            _step(pipe, "triple", self.width - 1, lambda x: Cat(1, x) + x, part) for part in code
        ]

    def times(self, index: Complex, dropped: int) -> Complex:
        """The product with a symbol, whose terms have each lost their `dropped` lowest bits."""
        pipe, width = self._pipe, self.width - dropped
        (rr, ri), (ir, ii) = (
            [self._real(part, amplitude, dropped) for amplitude in index] for part in range(2)
        )
        return Complex(
            _step(pipe, "product", width, operator.sub, rr, ii),
            _step(pipe, "product", width, operator.add, ri, ir),
        )

    def _real(self, part: int, index: Staged, dropped: int) -> Staged:
        pipe, multiples = self._pipe, (self.once[part], self._thrice[part])

        def term(negative: Value, triple: Value, once: Value, thrice: Value) -> Value:
            return Mux(triple, thrice, once) ^ negative.replicate(len(once))

        def high(index: Value, *multiples: Value) -> Value:
            return term(index[-1], cast(index, signed(4))[2] ^ index[-1], *multiples)

        def negated_low(index: Value, *multiples: Value) -> Value:
            bits = cast(index, signed(2))
            return term(bits[1], bits[0] == bits[1], *multiples)

        def difference(high: Value, low: Value) -> Value:
            return Cat(Const(0b100, 3), high)[dropped:] - Cat(1, low)[dropped:]

        terms = (pipe.step("term", digit, index, *multiples) for digit in (high, negated_low))
        return _step(pipe, "digits", self.width - dropped, difference, *terms)


def cancel_tile(
    pipe: Pipeline,
    target: Complex,
    coupling: Coupling,
    anchor: Complex,
    offsets: Sequence[Sequence[int]],
) -> list[Complex]:
    """For each lane: `target` less the coupling times the top's symbol, which is that lane's offset
    away from the `anchor`. Neighbouring points are 2 apart, so each lane takes one more adder."""
    width = coupling.width

    def start(target: Value, product: Value) -> Value:
        return Cat(Const(1 << GUARD_BITS - 1, GUARD_BITS), target) - product

    def moved(base: Staged, part: Staged, steps: int) -> Staged:
        def move(base: Value, code: Value) -> Value:
            stride = Cat(1, code).shift_left(abs(steps))
            return base - stride if steps > 0 else base + stride

        return (
            _step(pipe, "target", width, move, base, part)
            if steps
            else pipe.delay(base, base.stage + 1)
        )

    product, (re, im) = coupling.times(anchor, 0), coupling.once
    base = [
        _step(pipe, "target", width, start, *both) for both in zip(target, product, strict=True)
    ]
    rows = {b: (moved(base[0], im, -b), moved(base[1], re, b)) for b in {b for _, b in offsets}}
    lanes = [(moved(rows[b][0], re, a), moved(rows[b][1], im, a)) for a, b in offsets]
    return [Complex(*(x[GUARD_BITS:].map(Value.as_signed) for x in lane)) for lane in lanes]


def cancel(pipe: Pipeline, target: Complex, coupling: Coupling, index: Complex) -> Complex:
    product = coupling.times(index, GUARD_BITS)
    width = len(product.re.value)
    return Complex(
        *(
            _step(pipe, "target", width, operator.sub, *both)
            for both in zip(target, product, strict=True)
        )
    )
