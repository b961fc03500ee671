"""The triangular stage, where each line subtracts the crosstalk that earlier lines will cause."""

import operator
from collections.abc import Callable, Sequence

from unbraid.golden.vectoring.constellation import POINT
from unbraid.golden.vectoring.precoder import PrecoderConfig
from unbraid.hdl.arith.fixed import cast, clip, round_shift, shape_of
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import matrix_product
from unbraid.hdl.vectoring.modulo import fold


def triangular_stage(
    pipe: Pipeline,
    config: PrecoderConfig,
    points: Sequence[Complex],
    cross: Sequence[Staged],
    bypass: Sequence[Staged],
    coefficients: Callable[[int, int], Sequence[Complex]],
) -> tuple[list[Complex], list[Staged]]:
    """The signal v of each position, and the saturation flags.

    `coefficients(position, stage)` fetches a row. The first position meets no interference, so it
    needs no modulo.
    """
    signal = config.signal
    gap = signal.fraction - POINT.fraction
    u = [Complex(*(part.map(lambda code: code.shift_left(gap)) for part in p)) for p in points]
    v = [Complex(*(part.map(lambda code: cast(code, shape_of(signal))) for part in u[0]))]
    saturated = []

    for i in range(1, config.lines):
        (exact,) = matrix_product(pipe, "feedback", [coefficients(i, v[-1].stage)], v)
        parts = []
        for point, total in zip(u[i], exact, strict=True):
            c = pipe.step("interference", lambda t: round_shift(t, config.feedback.fraction), total)
            unfolded = pipe.step("unfolded", operator.add, point, c)
            folded = fold(pipe, unfolded, signal.fraction, cross[i], bypass[i])
            if config.form == "shift":
                folded = pipe.step("shifted", operator.sub, folded, c)
            code, flag = clip(pipe, "v", folded, signal)
            parts.append(code)
            saturated.append(flag)
        v.append(Complex(*parts))
    return v, saturated
