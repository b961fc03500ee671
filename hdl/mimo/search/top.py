"""The top level of a pass: the window around its stream's estimate, and what its points cost."""

from typing import NamedTuple

import numpy as np
from amaranth import Value

from unbraid.golden.fixed import Format
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.search import ESTIMATE_FRACTION
from unbraid.golden.mimo.tables import UNBIAS_FORMAT
from unbraid.hdl.arith.fixed import cast, clip
from unbraid.hdl.arith.lookup import read_table
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply
from unbraid.hdl.mimo.search import cost
from unbraid.hdl.mimo.search.levels import Levels


class Window(NamedTuple):
    """In each clock the lanes cover one *tile* of the window.

    whole: the whole part of the unbiased estimate, held for the pass.
    anchor: the index of a point in the middle of this clock's tile.
    tile: each lane's (re, im) offset from the anchor.
    """

    whole: Complex
    anchor: Complex
    tile: list[list[int]]


class Amplitude(NamedTuple):
    """One amplitude of the window. It is `outside` if a small constellation does not have it."""

    point: Staged
    cost: Staged
    outside: Staged


def place_window(levels: Levels, target: Staged) -> Window:
    pipe, config, unbias = levels.pipe, levels.config, levels.unbias(target.stage)
    tile = config.offsets[0] - config.offsets[0].max(axis=0) // 2
    wholes, anchors = [], []
    for part, offsets in zip(Complex.of(target), (config.offsets[:, 0] - tile[0]).T, strict=True):
        coarse = part.map(lambda code: code.shift_right(config.precision - ESTIMATE_FRACTION))
        exact = multiply(pipe, "estimate", coarse, unbias)
        whole = exact.map(lambda code: code.shift_right(ESTIMATE_FRACTION + UNBIAS_FORMAT.fraction))
        whole, _ = clip(pipe, "whole", whole, Format(config.per_axis + 1))
        corner = read_table(pipe, "corner", config.axis.window, levels.size(0, whole.stage), whole)
        offset = read_table(pipe, "tile", offsets, pipe.phase(corner.stage - 1))
        wholes.append(whole)
        anchors.append(pipe.step("anchor", lambda *x: _moved(config, *x), corner, offset))
    return Window(Complex(*wholes), Complex(*anchors), tile.tolist())


def _moved(config: MimoReceiverConfig, index: Value, offset: Value | int) -> Value:
    return cast(index + offset, cost.index_shape(config))


class Top:
    """What the top's costs are made from. All of it is in `stage`, and held for the pass."""

    def __init__(self, levels: Levels, target: Staged, window: Window, stage: int) -> None:
        self._pipe: Pipeline = levels.pipe
        self._config, self._window = levels.config, window
        self.target = levels.late(target, stage)
        self.whole = Complex(*(levels.pipe.delay(part, stage) for part in window.whole))
        self.size, self._gain = levels.size(0, stage), levels.gain(0, stage + cost.GAIN_STAGE)

    def cost(self, target: Staged, index: Staged) -> Staged:
        pipe, config = self._pipe, self._config
        square = cost.square(pipe, config, target, index, self._gain)
        return cost.total(pipe, config, [square, cost.bonus(pipe, config, self.size, index)], 1)

    def amplitudes(self, part: int) -> list[Amplitude]:
        """Each lane's amplitude on this axis. A row or a column of the tile shares one."""
        pipe, config = self._pipe, self._config
        anchor = pipe.delay(self._window.anchor[part], self.size.stage - 1)
        beyond = np.arange(1 << config.per_axis - 1) >= config.axis.half[:, None]
        offsets, found = [lane[part] for lane in self._window.tile], {}
        for offset in sorted(set(offsets)):
            index = pipe.step("index", lambda x, by=offset: _moved(config, x, by), anchor)
            outside = read_table(pipe, "outside", beyond, self.size, index.map(cost.rank))
            found[offset] = Amplitude(index, self.cost(self.target[part], index), outside)
        return [found[offset] for offset in offsets]
