"""Exact sums of products, time-shared on as few multipliers as the pipeline's interval allows."""

import operator
from collections.abc import Sequence

from amaranth import Const, Mux, Signal, signed

from unbraid.hdl.arith.lookup import select
from unbraid.hdl.arith.multiplier import Multiplier
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged

Term = tuple[Staged, Staged]


def multiply(pipe: Pipeline, name: str, a: Staged, b: Staged, *, spaced: bool = True) -> Staged:
    """`a` * `b` on a multiplier of its own.

    With `spaced`, the product passes through one more register, so that the long wire from the
    multiplier is not on the same timing path as the next adder.
    """
    stage = max(a.stage, b.stage)
    multiplier = Multiplier(a.value.shape(), b.value.shape())
    pipe.add(f"{name}_multiplier", multiplier)
    pipe.m.d.comb += [
        multiplier.a.eq(pipe.delay(a, stage).value),
        multiplier.b.eq(pipe.delay(b, stage).value),
    ]
    ready = stage + Multiplier.LATENCY
    product = Staged(multiplier.product, ready, f"{name}_product", a.held and b.held)
    return pipe.delay(product, product.stage + spaced)


def accumulate(pipe: Pipeline, name: str, term: Staged, first: Staged, terms: int) -> Staged:
    """The running sum of up to `terms` signed terms, one a clock, begun anew on `first`."""
    total = Signal(signed(len(term.value) + (terms - 1).bit_length()), name=name, reset_less=True)
    pipe.m.d.sync += total.eq(term.value + Mux(pipe.delay(first, term.stage).value, 0, total))
    return Staged(total, term.stage + 1, name, held=False)


def running_sum(pipe: Pipeline, name: str, term: Staged) -> Staged:
    """The sum so far of an item's terms, one a clock. The caller knows that it fits their shape.

    It takes a register more than `accumulate`, but has no logic in front of its adder.
    """
    total, before = (
        Signal(term.value.shape(), name=each, reset_less=True) for each in (name, f"{name}_before")
    )
    added = term.value + before
    pipe.m.d.sync += [total.eq(added), before.eq(Mux(pipe.valid(term.stage - 1).value, 0, added))]
    return Staged(total, term.stage + 1, name, held=False)


def sums_of_products(pipe: Pipeline, name: str, sums: Sequence[Sequence[Term]]) -> list[Staged]:
    """Each sum of products of signed operands. All the sums have the same number of terms.

    Multipliers are shared only if every operand is held.
    """
    held = all(operand.held for each in sums for term in each for operand in term)
    clocks, terms = pipe.interval if held else 1, len(sums[0])
    lanes = -(-terms // clocks)
    steps = -(-terms // lanes)
    shared = min(clocks // steps, len(sums))
    if steps * shared == 1:
        return [_add_products(pipe, name, each) for each in sums]
    groups = [sums[k : k + shared] for k in range(0, len(sums), shared)]
    return [total for group in groups for total in _time_shared(pipe, name, group, lanes, steps)]


def _add_products(pipe: Pipeline, name: str, terms: Sequence[Term]) -> Staged:
    return pipe.reduce(f"{name}_sum", operator.add, [multiply(pipe, name, *t) for t in terms])


def _time_shared(
    pipe: Pipeline, name: str, sums: Sequence[Sequence[Term]], lanes: int, steps: int
) -> list[Staged]:
    """Work through `sums` one after another, `lanes` terms a clock and `steps` clocks a sum."""
    stage = max(operand.stage for each in sums for term in each for operand in term)
    zero = Staged(Const(0, signed(1)), stage, "zero")
    padding = [(zero, zero)] * (lanes * steps - len(sums[0]))
    schedule = [term for each in sums for term in (*each, *padding)]

    def operand(lane: int, side: int) -> Staged:
        options = [term[side] for term in schedule[lane::lanes]]
        return select(pipe, f"{name}_operand", pipe.phase(stage), options)

    partial = _add_products(pipe, name, [(operand(k, 0), operand(k, 1)) for k in range(lanes)])

    m, clocks = pipe.m, len(sums) * steps
    first = pipe.during(f"{name}_first", partial.stage, range(0, clocks, steps))
    total = accumulate(pipe, f"{name}_total", partial, first, steps)

    # Each sum waits for the last, so that all are then held for the same whole interval.
    all_done = pipe.during(f"{name}_last", total.stage, [clocks - 1])
    results = []
    for number in range(len(sums)):
        done = total.value
        if number < len(sums) - 1:
            done = Signal(done.shape(), name=f"{name}_done", reset_less=True)
            with m.If(pipe.during(f"{name}_end", total.stage, [(number + 1) * steps - 1]).value):
                m.d.sync += done.eq(total.value)
        result = Signal(done.shape(), name=f"{name}_result", reset_less=True)
        with m.If(all_done.value):
            m.d.sync += result.eq(done)
        results.append(Staged(result, total.stage + clocks, name))
    return results


def matrix_product(
    pipe: Pipeline, name: str, matrix: Sequence[Sequence[Complex]], vector: Sequence[Complex]
) -> list[Complex]:
    """`matrix` @ `vector`, exactly, with three real multiplications for each entry.

    For an entry a + jb and an element c + jd, the product is (k - b(c + d)) + j(k + a(d - c))
    with k = (a + b)c. The adders in front make each operand one bit wider.
    """
    # An early element is delayed before the adders, where it is one value and not three.
    stage = max(each.stage for each in (*vector, *matrix[0]))
    vector = [Complex(*(pipe.delay(part, stage) for part in x)) for x in vector]
    plus = [pipe.step(f"{name}_plus", operator.add, x.re, x.im) for x in vector]
    minus = [pipe.step(f"{name}_minus", operator.sub, x.im, x.re) for x in vector]
    sums: list[list[Term]] = []
    for row in matrix:
        both = [pipe.step(f"{name}_both", operator.add, entry.re, entry.im) for entry in row]
        sums += [
            list(zip(both, (x.re for x in vector), strict=True)),
            list(zip((entry.im for entry in row), plus, strict=True)),
            list(zip((entry.re for entry in row), minus, strict=True)),
        ]
    totals = sums_of_products(pipe, name, sums)
    return [
        Complex(
            pipe.step(f"{name}_re", operator.sub, common, for_re),
            pipe.step(f"{name}_im", operator.add, common, for_im),
        )
        for common, for_re, for_im in zip(totals[0::3], totals[1::3], totals[2::3], strict=True)
    ]
