"""The *trust*, which is the largest LLR that a vector's list of candidates can justify."""

import operator

from unbraid.golden.mimo.search import BOUNDS, MISFIT_SHIFT, full_trust
from unbraid.golden.mimo.tables import BOUND_INDEX, BOUND_OF_ONE
from unbraid.hdl.arith.fixed import clip, greater, lesser
from unbraid.hdl.arith.lookup import read_table
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.mimo.search.levels import Levels
from unbraid.hdl.mimo.search.rivals import least_in_time


def find_trust(vectors: Pipeline, levels: Levels, distance: Staged, stage: int) -> Staged:
    """A margin, held for the vector from `stage` on. `distance` is the best candidate's."""
    start = full_trust(levels.config)
    fit = vectors.step("fit", lambda code: start - code.shift_right(MISFIT_SHIFT), distance)
    exponent, _ = clip(vectors, "fit", fit, BOUND_INDEX)
    exponent = vectors.step("fit", lambda code: greater(code, BOUND_OF_ONE), exponent)
    if levels.config.streams > 2:
        each = levels.clarity(exponent.stage - vectors.interval - 2).once()
        clearest = least_in_time(vectors, "clarity", vectors.step("clarity", operator.invert, each))
        exponent = vectors.step("trust", lambda a, b: lesser(a, ~b), exponent, clearest)
    return vectors.delay(read_table(vectors, "trust", BOUNDS, exponent), stage)
