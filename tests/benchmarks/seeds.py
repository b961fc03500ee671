"""A figure that depends on a drawn channel is the median of twenty seeds, with its range."""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from unbraid.sim.engines.engine import get_engine

SEEDS = range(1, 21)


def spread(values, form):
    """The median, and the range."""
    return f"{np.median(values):{form}} ({np.min(values):{form}} to {np.max(values):{form}})"


def over_seeds(measure, *arguments, rtl=True):
    """`measure(*arguments, seed, engine)` for every seed, on all cores or on UNBRAID_JOBS of them.

    With `rtl` the first seed runs on that engine, and must match the bit-true model on which the
    others run.
    """
    with ProcessPoolExecutor(int(os.environ.get("UNBRAID_JOBS", os.cpu_count()))) as pool:
        return list(pool.map(partial(_run, partial(measure, *arguments), rtl), SEEDS))


def _run(measure, rtl, seed):
    engine = get_engine("rtl" if rtl and seed == SEEDS[0] else "fixed")
    result = measure(seed, engine)
    assert engine.mismatches == 0, engine.first_mismatch
    return result
