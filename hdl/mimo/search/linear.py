"""The LMMSE detector's LLRs for a pass's top stream, for one axis in each clock."""

import operator

import numpy as np
from amaranth import Cat, Mux
from amaranth.lib import data

from unbraid.golden.fixed import Array, Format
from unbraid.golden.mimo.axis import gray_code
from unbraid.golden.mimo.search import LLR
from unbraid.golden.mimo.tables import COST_FRACTION, STRENGTH
from unbraid.hdl.arith.fixed import cast, clip, shape_of
from unbraid.hdl.arith.lookup import read_table
from unbraid.hdl.arith.pipeline import Staged
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.mimo.factoring.columns import STREAM
from unbraid.hdl.mimo.search.cost import index_shape
from unbraid.hdl.mimo.search.levels import Levels
from unbraid.hdl.mimo.search.top import Top

LINEAR = Format(LLR.width - LLR.fraction + COST_FRACTION + 1, COST_FRACTION)
"""Twice the range of an LLR, beyond which LMMSE's margin changes nothing."""


def linear_margins(levels: Levels, top: Top) -> Staged:
    """A view with these fields, of which the first three are by Gray bit:

    nearest: the amplitude that is nearest to the estimate.
    margins: how much more the nearest amplitude with the other value of that bit costs.
    steady: whether that bit is the same all over the window.
    stream, size, strength, part: which axis this is.
    wanted: high in the pass's first two clocks, which serve its two axes.
    """
    pipe, config, axis = levels.pipe, levels.config, levels.config.axis
    most, beat = config.per_axis, pipe.phase(top.size.stage)
    target, whole = (pipe.step("part", Mux, beat[0], x.im, x.re) for x in (top.target, top.whole))

    def amplitude(table: Array) -> Staged:
        index = read_table(pipe, "index", table, top.size, whole)
        return index.map(lambda code: cast(code, index_shape(config)))

    nearest = amplitude(axis.nearest)
    least, *costs = (
        top.cost(target, index)
        for index in (nearest, *map(amplitude, np.moveaxis(axis.rival, -1, 0)))
    )
    exact = [pipe.step("linear", operator.sub, cost, least) for cost in costs]
    margins = pipe.wire("margins", Cat, *(clip(pipe, "linear", each, LINEAR)[0] for each in exact))
    fields = {
        "nearest": (most, nearest.map(lambda index: gray_code(index, most))),
        "margins": (data.ArrayLayout(shape_of(LINEAR), most), margins),
        "steady": (
            most,
            read_table(pipe, "steady", axis.steady @ 2 ** np.arange(most), top.size, whole),
        ),
        "stream": (STREAM, pipe.delay(levels.order, margins.stage)[0]),
        "size": (top.size.value.shape(), top.size),
        "strength": (STRENGTH.width, levels.strength(margins.stage)),
        "part": (1, beat[0]),
        "wanted": (1, beat.map(lambda beat: beat < 2)),
    }
    layout = data.StructLayout({name: shape for name, (shape, _) in fields.items()})
    return bundle(pipe, "linear", layout, **{name: value for name, (_, value) in fields.items()})
