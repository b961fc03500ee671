"""The grouped precoder's coarse pass, which picks each position's lattice point."""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from amaranth import Cat, Value, signed

from unbraid.golden.vectoring.constellation import POINT
from unbraid.golden.vectoring.grouped import COARSE, PACKED_SHIFT, GroupedPrecoderConfig
from unbraid.hdl.arith.fixed import cast, clip, shape_of
from unbraid.hdl.arith.lookup import choose
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.vectoring.modulo import fold

_SPARE = POINT.fraction - COARSE.fraction


class Setting(NamedTuple):
    """A position's fields from the table."""

    cross: Staged
    bypass: Staged
    shift: Staged


def pack_coefficient(pipe: Pipeline, entry: Complex) -> Staged:
    """re + im * 2^12 as one operand. A negative real part borrows from the imaginary one."""
    im = pipe.step("feedback_im", lambda re, im: (im - re[-1])[: COARSE.width], *entry)
    return pipe.wire("feedback", _side_by_side, entry.re, im)


def coarse_pass(
    pipe: Pipeline,
    config: GroupedPrecoderConfig,
    points: Sequence[Complex],
    settings: Sequence[Setting],
    coefficients: Callable[[int, int], Sequence[Staged]],
) -> tuple[list[Complex], list[Staged]]:
    """Each position's lattice point w, all in one stage, and the saturation flags.

    The first position needs no modulo, and has no setting. `coefficients(position, stage)` fetches
    a row, as `pack_coefficient` gives its entries.
    """
    lattice, spare = config.lattice, config.feedback.fraction - _SPARE
    w = [Complex(*(part.map(lambda code: cast(code, shape_of(lattice))) for part in points[0]))]
    v, saturated = [points[0]], []

    def scaled(total: Value, shift: Value) -> Value:
        return choose(shift, [total.shift_right(spare + k) for k in range(1 << len(shift))])

    for i, setting in enumerate(settings, 1):
        row = coefficients(i, v[-1].stage)
        terms = zip(*(_product(pipe, *pair) for pair in zip(row, v, strict=True)), strict=True)
        totals = [pipe.reduce("interference", operator.add, part) for part in terms]
        *u, cross, bypass, shift = _together(pipe, [*points[i], *setting], totals[0].stage)
        folded, moved = [], []
        for point, total in zip(u, totals, strict=True):
            c = pipe.step("c", scaled, total, shift)
            unfolded = pipe.step("unfolded", operator.add, point, c)
            folded.append(fold(pipe, unfolded, POINT.fraction, cross, bypass))
            code, flag = clip(pipe, "w", pipe.step("moved", operator.sub, folded[-1], c), lattice)
            moved.append(code)
            saturated.append(flag)
        v.append(Complex(*(part[: POINT.width] for part in folded)))
        w.append(Complex(*moved))
    return [Complex(*_together(pipe, each, w[-1].stage)) for each in w], saturated


def _side_by_side(re: Value, im: Value) -> Value:
    return Cat(cast(re, signed(PACKED_SHIFT)), im).as_signed()


def _product(pipe: Pipeline, coefficient: Staged, v: Complex) -> Complex:
    """A whole complex product from one multiplier; see `coarse_product` in the model."""
    late = (pipe.delay(part, coefficient.stage) for part in v)
    operand = pipe.wire(
        "v", lambda re, im: _side_by_side(re[_SPARE:].as_signed(), im[_SPARE:]), *late
    )
    whole = multiply(pipe, "coarse", coefficient, operand, spaced=False)
    low, middle, high = (
        whole[k * PACKED_SHIFT : (k + 1) * PACKED_SHIFT].map(Value.as_signed) for k in range(3)
    )
    return Complex(
        pipe.step("coarse_re", operator.sub, low, high), pipe.delay(middle, whole.stage + 1)
    )


def _together(pipe: Pipeline, values: Sequence[Staged], stage: int) -> list[Staged]:
    """Delay `values` to a later stage. If that is many clocks, they share one RAM."""
    late, result, low = delay_line(pipe, pipe.wire(values[0].name, Cat, *values), stage), [], 0
    for shape in (each.value.shape() for each in values):
        result.append(late[low : low + shape.width].map(partial(cast, shape=shape)))
        low += shape.width
    return result
