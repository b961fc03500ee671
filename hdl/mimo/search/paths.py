"""Turns the lanes' paths from the order of the levels into the order of the streams."""

from collections.abc import Sequence

from amaranth import Cat, Value
from amaranth.lib import data

from unbraid.golden.mimo.axis import gray_code
from unbraid.hdl.arith.lookup import choose
from unbraid.hdl.arith.pipeline import Staged
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.mimo.identifier import Candidate
from unbraid.hdl.mimo.search.levels import Levels
from unbraid.hdl.mimo.search.tree import Lane


def in_stream_order(levels: Levels, lanes: Sequence[Lane]) -> list[Candidate]:
    """Each lane's distance, and its path as Gray codes by stream and part."""
    pipe, config = levels.pipe, levels.config
    stage, most = lanes[0].distance.stage - 1, config.per_axis

    def level_of(stream: int) -> Staged:
        def find(order: data.View) -> Value:
            return Cat(
                Cat(at == stream for k, at in enumerate(order) if k >> bit & 1).any()
                for bit in range((config.streams - 1).bit_length())
            )

        return pipe.step("level", find, pipe.delay(levels.order, stage - 1))

    def codes(*indices: Value) -> Value:
        return Cat(gray_code(index, most)[:most] for index in indices)

    # Lanes share the top's amplitudes, so each is delayed once. A level's all go through one RAM.
    late: dict[Staged, Staged] = {}
    for symbols in zip(*(lane.path for lane in lanes), strict=True):
        distinct = list(dict.fromkeys(part for symbol in symbols for part in symbol))
        delayed = delay_line(pipe, pipe.wire("path", codes, *distinct), stage)
        late |= {part: delayed[k * most : (k + 1) * most] for k, part in enumerate(distinct)}

    found, places = [], [level_of(stream) for stream in range(config.streams)]
    for lane in lanes:
        by_level = [pipe.wire("symbol", Cat, late[re], late[im]) for re, im in lane.path]
        path = [
            pipe.step("path", lambda at, *each: choose(at, each), at, *by_level) for at in places
        ]
        found.append(Candidate(lane.distance, pipe.wire("path", Cat, *path)))
    return found
