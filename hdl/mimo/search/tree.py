"""The lanes. In each clock, each follows one point of the top stream's window down the tree."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from amaranth import Cat, Value, signed

from unbraid.golden.fixed import Format
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.search import ESTIMATE_FRACTION
from unbraid.golden.mimo.tables import SQUARE, UNBIAS_FORMAT
from unbraid.hdl.arith.fixed import cast, clip
from unbraid.hdl.arith.lookup import read_table
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply
from unbraid.hdl.mimo.search import cost
from unbraid.hdl.mimo.search.cancel import (
    TILE_STAGES,
    Coupling,
    cancel,
    cancel_tile,
    product_stages,
)
from unbraid.hdl.mimo.search.levels import Levels


class Lane(NamedTuple):
    """distance: its top bit is set if the point lies outside the constellation. path: by level."""

    distance: Staged
    path: list[Complex]


class Top(NamedTuple):
    """What the top level's costs were made from, all in one stage and held for the pass.

    whole: the whole part of the unbiased estimate.
    """

    target: Complex
    whole: Complex
    size: Staged
    gain: Staged


def search(levels: Levels, targets: list[Staged]) -> tuple[list[Lane], Top]:
    """Every term is made as late as can be, so that narrow indices wait and wide targets do not."""
    pipe, config = levels.pipe, levels.config
    whole = _estimate(levels, targets[0])
    size = levels.size(0, whole.stage)
    corner = [read_table(pipe, "window", config.axis.window, size, part) for part in whole]

    tile = config.offsets[0] - config.offsets[0].max(axis=0) // 2
    anchors = (config.offsets[:, 0] - tile[0]).T
    beat = pipe.phase(corner[0].stage - 1)
    anchor = Complex(
        *(
            _plus(pipe, config, part, read_table(pipe, "anchor", offsets, beat))
            for part, offsets in zip(corner, anchors, strict=True)
        )
    )

    paths: list[list[Complex]] = [[] for _ in tile]
    terms: list[list[Staged]] = [[] for _ in tile]
    for level in range(1, config.streams):
        cancelled = _cancelled(levels, level, targets[level], anchor, tile.tolist(), paths)
        stage = cancelled[0].stage
        size = levels.size(level, stage - 1)
        highest = read_table(pipe, "highest", config.axis.half - 1, size)
        gain = _gain(levels, level, stage + 1)
        for target, path, own in zip(cancelled, paths, terms, strict=True):
            path.append(Complex(*(cost.nearest(pipe, config, part, highest) for part in target)))
            own += [
                cost.square(pipe, config, *both, gain)
                for both in zip(target, path[-1], strict=True)
            ]
            own += [cost.bonus(pipe, config, size, index) for index in path[-1]]

    # The top's costs are shared by a row or a column of the tile. They join the sums early on.
    stage = max(paths[0][0].stage, anchor.stage + 1)
    top = Top(
        levels.late(targets[0], stage),
        Complex(*(pipe.delay(part, stage) for part in whole)),
        levels.size(0, stage),
        _gain(levels, 0, stage),
    )
    re, im = (
        {
            k: _top_amplitude(pipe, config, top, part, anchor[part], k)
            for k in set(tile[:, part].tolist())
        }
        for part in range(2)
    )
    width = int(2 * config.streams * (SQUARE.max() + config.bonus.max())).bit_length()
    lanes = []
    for (a, b), path, own in zip(tile.tolist(), paths, terms, strict=True):
        distance = cost.total(pipe, [*own, re[a].cost, im[b].cost], width)
        marked = pipe.wire(
            "distance",
            lambda d, a, b: Cat(cast(d, signed(width)), a | b),
            distance,
            re[a].outside,
            im[b].outside,
        )
        lanes.append(Lane(marked, [Complex(re[a].index, im[b].index), *path]))
    return lanes, top


def _estimate(levels: Levels, target: Staged) -> Complex:
    """The whole part of the top stream's unbiased estimate, held near the constellation."""
    pipe, config, unbias = levels.pipe, levels.config, levels.unbias(target.stage)
    parts = []
    for part in Complex.of(target):
        coarse = part.map(lambda code: code.shift_right(config.precision - ESTIMATE_FRACTION))
        exact = multiply(pipe, "estimate", coarse, unbias)
        whole = exact.map(lambda code: code.shift_right(ESTIMATE_FRACTION + UNBIAS_FORMAT.fraction))
        parts.append(clip(pipe, "whole", whole, Format(config.per_axis + 1))[0])
    return Complex(*parts)


def _plus(pipe: Pipeline, config: MimoReceiverConfig, index: Staged, offset: Staged) -> Staged:
    return pipe.step("index", lambda a, b: cast(a + b, cost.index_shape(config)), index, offset)


def _gain(levels: Levels, level: int, stage: int) -> Staged:
    """For amplitudes in `stage`. A register drives the many multipliers, as a RAM is too far."""
    stage += cost.GAIN_STAGE
    return levels.pipe.delay(levels.gain(level, stage - 1), stage)


def _cancelled(
    levels: Levels,
    level: int,
    target: Staged,
    anchor: Complex,
    tile: list[list[int]],
    paths: list[list[Complex]],
) -> list[Complex]:
    """For each lane, a level's target less all the symbols above."""
    pipe, config = levels.pipe, levels.config
    # Each later symbol's product is taken off in a stage of its own, the newest one's last.
    first = paths[0][-1].stage - (level - 2) if level > 1 else 0
    stage = max(anchor.stage, first - TILE_STAGES)
    targets = cancel_tile(
        pipe,
        levels.late(target, stage + product_stages(config)),
        Coupling(pipe, config, levels.coupling(level, 0, stage - 1)),
        Complex(*(pipe.delay(part, stage) for part in anchor)),
        tile,
    )
    for above in range(1, level):
        stage = first + above - 1
        coupling = Coupling(pipe, config, levels.coupling(level, above, stage - 1))
        indices = [
            Complex(*(pipe.delay(part, stage) for part in path[above - 1])) for path in paths
        ]
        targets = [
            cancel(pipe, t, coupling, index) for t, index in zip(targets, indices, strict=True)
        ]
    return targets


@dataclass(frozen=True)
class _Amplitude:
    index: Staged
    cost: Staged
    outside: Staged


def _top_amplitude(
    pipe: Pipeline, config: MimoReceiverConfig, top: Top, part: int, anchor: Staged, offset: int
) -> _Amplitude:
    def moved(anchor: Value) -> Value:
        return cast(anchor + offset, cost.index_shape(config))

    index = pipe.step("index", moved, pipe.delay(anchor, top.size.stage - 1))
    beyond = np.arange(1 << config.per_axis - 1) >= config.axis.half[:, None]
    outside = read_table(pipe, "outside", beyond, top.size, index.map(cost.rank))
    return _Amplitude(index, top_cost(pipe, config, top, top.target[part], index), outside)


def top_cost(
    pipe: Pipeline, config: MimoReceiverConfig, top: Top, target: Staged, index: Staged
) -> Staged:
    terms = (
        cost.square(pipe, config, target, index, top.gain),
        cost.bonus(pipe, config, top.size, index),
    )
    return cost.total(pipe, terms, int(SQUARE.max() + config.bonus.max()).bit_length())
