"""Cancel the symbols of the levels above from a level's target, with adders only.

A coupling times an amplitude is a *term*: one of the coupling's odd multiples, inverted or not.
For 256-QAM it is two terms, with the amplitude split as 4 h + l and h and l from -3 to 3.
"""

import operator
from collections.abc import Callable, Sequence

from amaranth import Cat, Const, Value, signed

from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.search import GUARD_BITS, LARGEST_DIGIT
from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.lookup import choose
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.mimo.search.cost import rank

TILE_STAGES = 3
"""The stages from the product for a tile's anchor to every lane's target."""


def product_stages(config: MimoReceiverConfig) -> int:
    return 2 if config.qam <= (LARGEST_DIGIT + 1) ** 2 else 3


def digits_of(config: MimoReceiverConfig, index: Value) -> Value:
    """An amplitude as select signals for the terms: itself, or -l and h, as magnitude and sign.

    It is registered in this form, so that only one level of logic follows its long wires.
    """
    digits = [Cat(~index[0], index[1]), index[2:]] if product_stages(config) > 2 else [index]
    return Cat(Cat(rank(digit), digit[-1]) for digit in digits)


def _step(
    pipe: Pipeline, name: str, width: int, function: Callable[..., Value], *operands: Staged
) -> Staged:
    """A step whose result is taken modulo the target's range."""
    return pipe.step(name, lambda *values: cast(function(*values), signed(width)), *operands)


class Coupling:
    """A coupling times 1, 3, 5 and 7, one stage after its code. All lanes share these.

    Like the code, each has an implied last bit of 1. So inverting its bits negates it exactly.
    """

    def __init__(self, pipe: Pipeline, config: MimoReceiverConfig, code: Complex) -> None:
        self._pipe, self.width = pipe, len(code.re.value) + 1
        self._split = product_stages(config) > 2
        sums: list[Callable[[Value], Value]] = [
            lambda x: x,
            lambda x: Cat(1, x) + x,
            lambda x: Cat(Const(2, 2), x) + x,
            lambda x: Cat(Const(3, 3), x) - x,
        ]
        count = 2 if self._split else 1 << config.per_axis - 1
        self._multiples = [
            [_step(pipe, "multiple", self.width - 1, times, part) for times in sums[:count]]
            for part in code
        ]
        self.once = Complex(*(multiples[0] for multiples in self._multiples))

    def times(self, digits: Complex, dropped: int) -> Complex:
        """The product with a symbol, whose terms have each lost their `dropped` lowest bits."""
        (a, b), (c, d) = self._multiples, digits
        signs = 0b1010 if self._split else 1 << len(c.value) - 1
        pairs = ((a, c), (b, d)), ((a, d), (b, c.map(lambda bits: bits ^ signs)))
        reals = ([self._real(*factors, dropped) for factors in pair] for pair in pairs)
        width = self.width - dropped
        return Complex(*(_step(self._pipe, "product", width, operator.sub, *x) for x in reals))

    def _real(self, multiples: list[Staged], digits: Staged, dropped: int) -> Staged:
        def pick(digit: Value, *multiples: Value) -> Value:
            return choose(digit[:-1], multiples) ^ digit[-1].replicate(len(multiples[0]))

        def term(digit: Staged) -> Staged:
            return self._pipe.step("term", pick, digit, *multiples).map(lambda code: Cat(1, code))

        if not self._split:
            return term(digits)[dropped:]
        high, negated_low = term(digits[2:]).map(lambda x: x.shift_left(2)), term(digits[:2])
        parts = high[dropped:], negated_low[dropped:]
        return _step(self._pipe, "terms", self.width - dropped, operator.sub, *parts)


def cancel_tile(
    pipe: Pipeline,
    target: Complex,
    coupling: Coupling,
    anchor: Complex,
    offsets: Sequence[Sequence[int]],
) -> list[Complex]:
    """For each lane, `target` less the coupling times that lane's top-level symbol.

    Each lane's symbol is a constant offset from the `anchor`. So the anchor's product is formed
    once, and each lane adds only one more adder.
    """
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


def cancel(pipe: Pipeline, target: Complex, coupling: Coupling, digits: Complex) -> Complex:
    product = coupling.times(digits, GUARD_BITS)
    width = len(product.re.value)
    return Complex(
        *(
            _step(pipe, "target", width, operator.sub, *both)
            for both in zip(target, product, strict=True)
        )
    )
