"""The lanes. In each clock, each follows one point of the top stream's window down the tree.

Every product is formed as late as possible, because a narrow index takes fewer registers to delay
than a wide product.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from amaranth import Cat, Value

from unbraid.hdl.arith.lookup import read_table
from unbraid.hdl.arith.pipeline import Complex, Staged
from unbraid.hdl.mimo.search import cancel, cost
from unbraid.hdl.mimo.search.levels import Levels
from unbraid.hdl.mimo.search.top import Top, Window, place_window


class Lane(NamedTuple):
    """distance: its top bit is set if the point lies outside the constellation. path: by level."""

    distance: Staged
    path: list[Complex]


@dataclass
class _Descent:
    """What a lane has found below the top: each level's indices and digits, and their costs."""

    indices: list[Complex] = field(default_factory=list)
    digits: list[Complex] = field(default_factory=list)
    costs: list[Staged] = field(default_factory=list)


def search(levels: Levels, targets: list[Staged]) -> tuple[list[Lane], Top]:
    pipe, config, window = levels.pipe, levels.config, place_window(levels, targets[0])
    anchor = Complex(
        *(pipe.step("digits", partial(cancel.digits_of, config), x) for x in window.anchor)
    )
    descents = [_Descent() for _ in window.tile]
    for level in range(1, config.streams):
        cancelled = _cancelled(
            levels, level, targets[level], window._replace(anchor=anchor), descents
        )
        _decide(levels, level, cancelled, descents)

    # The top's costs are timed to join those of the level below.
    top, lanes = Top(levels, targets[0], window, descents[0].indices[0].stage), []
    for re, im, below in zip(top.amplitudes(0), top.amplitudes(1), descents, strict=True):
        distance = cost.total(pipe, config, [*below.costs, re.cost, im.cost], 2 * config.streams)
        marked = pipe.wire(
            "distance", lambda d, a, b: Cat(d, a | b), distance, re.outside, im.outside
        )
        lanes.append(Lane(marked, [Complex(re.point, im.point), *below.indices]))
    return lanes, top


def _cancelled(
    levels: Levels, level: int, target: Staged, window: Window, descents: list[_Descent]
) -> list[Complex]:
    """For each lane, a level's target less all the symbols above. The anchor is in digits."""
    pipe, config = levels.pipe, levels.config

    def coupling(above: int, stage: int) -> cancel.Coupling:
        return cancel.Coupling(pipe, config, levels.coupling(level, above, stage - 1))

    def late(digits: Complex, stage: int) -> Complex:
        return Complex(*(pipe.delay(part, stage) for part in digits))

    # Each later symbol's product is taken off in a stage of its own, the newest one's last.
    first = descents[0].digits[-1].stage - (level - 2) if level > 1 else 0
    stage = max(window.anchor.stage, first - cancel.TILE_STAGES)
    start = levels.late(target, stage + cancel.product_stages(config))
    anchor = late(window.anchor, stage)
    targets = cancel.cancel_tile(pipe, start, coupling(0, stage), anchor, window.tile)
    for k, stage in enumerate(range(first, first + level - 1)):
        shared = coupling(k + 1, stage)
        targets = [
            cancel.cancel(pipe, target, shared, late(lane.digits[k], stage))
            for target, lane in zip(targets, descents, strict=True)
        ]
    return targets


def _decide(levels: Levels, level: int, targets: list[Complex], descents: list[_Descent]) -> None:
    """Add each lane's nearest point to its descent."""
    pipe, config, stage = levels.pipe, levels.config, targets[0].stage
    size, gain = levels.size(level, stage - 1), levels.gain(level, stage + 2 + cost.GAIN_STAGE)
    highest = read_table(pipe, "highest", config.axis.half - 1, size)
    locate, nearest = partial(cost.locate, config), partial(cost.nearest, config)

    def digits(located: Value, highest: Value) -> Value:
        return cancel.digits_of(config, nearest(located, highest))

    for target, lane in zip(targets, descents, strict=True):
        located = [pipe.step("located", locate, part, highest) for part in target]
        point = Complex(*(pipe.step("index", nearest, each, highest) for each in located))
        lane.indices.append(point)
        lane.digits.append(Complex(*(pipe.step("digits", digits, x, highest) for x in located)))
        for part, index in zip(target, point, strict=True):
            lane.costs += [
                cost.square(pipe, config, part, index, gain),
                cost.bonus(pipe, config, size, index),
            ]
