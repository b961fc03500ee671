"""The flat and the ramp detector of demapping errors."""

import operator
from collections.abc import Sequence

from amaranth import Value

from unbraid.golden.vectoring.correlator import SLOPE
from unbraid.hdl.arith.fixed import magnitude
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply
from unbraid.hdl.bus.tables import TablePort


def detect(
    pipe: Pipeline, sums: Sequence[Complex], fraction: int, thresholds: TablePort
) -> tuple[Staged, Staged]:
    """The flat and the ramp verdict on the unassigned sums, which have `fraction` fraction bits.

    The statistic is the larger of the two parts' summed magnitudes, so a threshold is passed when
    either part passes it.
    """
    parts = [part for each in sums for part in each]
    sizes = [
        pipe.reduce("size", operator.add, [pipe.step("size", magnitude, s[k]) for s in sums])
        for k in range(2)
    ]

    def exceeds(level: Staged, shift: int = 0) -> Staged:
        over = [
            pipe.step("over", lambda s, t: s.shift_left(shift) > t, size, level) for size in sizes
        ]
        return pipe.step("over", operator.or_, *over)

    def rounds_off_zero(code: Value) -> Value:
        return code[fraction - 1 :].any() & ~code[fraction - 1 :].all()

    # Read as a signed number, the fraction bits are the distance to the nearest whole number.
    offsets = [pipe.step("offset", lambda c: magnitude(c[:fraction].as_signed()), p) for p in parts]
    distance = pipe.reduce("distance", operator.add, offsets)
    flags = [pipe.step("off_zero", rounds_off_zero, part) for part in parts]
    off_zero = pipe.reduce("off_zero", operator.or_, flags)

    flat, top, slope = (
        thresholds.fetch(n, stage=distance.stage) for n in ("flat", "ramp", "slope")
    )
    sloped = exceeds(multiply(pipe, "ramp", distance, slope), SLOPE.fraction)
    ramp = pipe.step("ramp", lambda a, b, any_: (a | b) & any_, exceeds(top), sloped, off_zero)
    return exceeds(flat), ramp
