"""The QAM mapper: from a label to its normalised point."""

from collections.abc import Sequence

from amaranth import Cat, Const, Value

from unbraid.golden.vectoring.constellation import (
    CHECKERBOARDS,
    CROSS_TOPS,
    IS_CROSS,
    LABEL,
    POINT,
    SCALE_BITS,
    USED,
)
from unbraid.hdl.arith.lookup import lookup, select
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged

CROSSES = [bits for bits, cross in enumerate(IS_CROSS) if cross]


def is_cross(pipe: Pipeline, bits: Staged) -> Staged:
    return pipe.step("cross", lambda code: lookup(code, IS_CROSS.tolist(), 1), bits)


def map_positions(
    pipe: Pipeline, labels: Staged, order: Sequence[Staged], bits: Sequence[Staged]
) -> list[Complex]:
    """Each position's point. One whose line does not exist takes the label 0."""
    absent = [Staged(Const(0, LABEL.width), 0)] * ((1 << len(order[0].value)) - len(order))
    by_line = labels.elements() + absent
    chosen = [select(pipe, "label", line, by_line) for line in order]
    return [map_label(pipe, *each) for each in zip(chosen, bits, strict=True)]


def map_label(pipe: Pipeline, label: Staged, bits: Staged) -> Complex:
    """The point in the format `POINT`. Only a cross's top bits need a table."""
    # Bits 1 and 2 of the code tell the four crosses apart.
    by_code = sorted(CROSSES, key=lambda b: b >> 1 & 3)
    top_five = select(pipe, "top_five", bits[1:3], [label[b - 5 : b] for b in by_code])
    tops = pipe.step("cross_tops", lambda five: lookup(five, CROSS_TOPS, 4), top_five)

    both = pipe.wire("label", Cat, label, tops)
    options = [
        pipe.wire("point", lambda each, b=b: _point(b, each[:-4], each[-4:]), both)
        for b in range(len(USED))
    ]
    point = select(pipe, "point", bits, options)
    halves = point[: POINT.width], point[POINT.width :]
    return Complex(*(half.map(Value.as_signed) for half in halves))


def _point(bits: int, label: Value, tops: Value) -> Value:
    """Both parts of the point for a constant number of bits, re below im."""
    if not USED[bits]:
        return Const(0, 2 * POINT.width)
    scale = int(SCALE_BITS[bits])
    if bits in CHECKERBOARDS:
        x, y = (
            lookup(label[:bits], [point[part] >> 1 for point in CHECKERBOARDS[bits]], scale)
            for part in range(2)
        )
    elif IS_CROSS[bits]:
        x, y = Cat(label[1 : bits - 3 : 2], tops[2:]), Cat(label[0 : bits - 3 : 2], tops[:2])
    else:
        x, y = label[1:bits:2], label[0:bits:2]
    odd = Cat(Const(0, POINT.fraction - scale), Const(1, 1))
    return Cat(odd, x, odd, y)
