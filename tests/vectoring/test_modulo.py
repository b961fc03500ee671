from fractions import Fraction

import numpy as np

from unbraid.golden.core import Stream
from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.modulo import ModuloConfig
from unbraid.sim.cocotb.testbench import verify

SMALL = ModuloConfig(Format(9, 3))
value, cross, bypass = np.indices((512, 2, 2)).reshape(3, -1)
EVERY_INPUT = {"value": value - 256, "cross": cross, "bypass": bypass}


def test_rtl_matches_model_on_every_input():
    verify(SMALL, [Stream(EVERY_INPUT)])


def test_rtl_matches_model_at_full_width():
    verify(ModuloConfig())


def test_model_is_the_congruent_value_in_range():
    folded = SMALL.model().process(EVERY_INPUT)["folded"].tolist()
    for result, code, is_cross, bypassed in zip(folded, *EVERY_INPUT.values(), strict=True):
        before, after = Fraction(int(code), 8), Fraction(result, 8)
        period = Fraction(3, 2) if is_cross else 2
        if bypassed:
            assert after == before
        else:
            assert -period / 2 <= after < period / 2
            assert (before - after) % period == 0
