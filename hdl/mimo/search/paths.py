"""The lanes' paths as Gray codes by stream and part, and the best of them."""

from collections.abc import Sequence

from amaranth import Cat, Const, Value
from amaranth.lib import data

from unbraid.golden.mimo.axis import gray_code
from unbraid.hdl.arith.lookup import choose, select
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.mimo.identifier import Candidate, best_in_time, best_lane
from unbraid.hdl.mimo.search.levels import Levels
from unbraid.hdl.mimo.search.tree import Lane


def find_best(
    vectors: Pipeline, levels: Levels, lanes: Sequence[Lane]
) -> tuple[Candidate, list[Candidate]]:
    """A vector's best candidate, and every lane's if soft output needs them.

    Paths are wide, so they wait in RAM, and only the lanes' numbers go through the comparisons.
    """
    numbers = [
        Staged(Const(k, range(max(len(lanes), 2))), lanes[0].distance.stage)
        for k in range(len(lanes))
    ]
    distances = [lane.distance for lane in lanes]
    distance, number = best_lane(vectors, list(map(Candidate, distances, numbers)))
    # Two more registers, as the paths' RAMs may be far away.
    number = vectors.delay(number, number.stage + 2)
    candidates = []
    if levels.config.soft:
        paths = _in_stream_order(levels, _by_level(levels, lanes, number.stage - 1))
        candidates = list(map(Candidate, distances, paths))
        path = select(vectors, "path", number, paths)
    else:
        won = select(vectors, "path", number, _by_level(levels, lanes, number.stage))
        (path,) = _in_stream_order(levels, [won])
    best = best_in_time(vectors, Candidate(distance, path))
    return Candidate(*(vectors.hold("best", part) for part in best)), candidates


def _by_level(levels: Levels, lanes: Sequence[Lane], stage: int) -> list[Staged]:
    """Each lane's path, delayed to `stage` as Gray codes.

    Lanes share the top level's amplitudes, so each of those is delayed only once. All the
    amplitudes of one level go through one RAM.
    """
    pipe, most, late = levels.pipe, levels.config.per_axis, dict[Staged, Staged]()
    for symbols in zip(*(lane.path for lane in lanes), strict=True):
        distinct = list(dict.fromkeys(part for symbol in symbols for part in symbol))
        delayed = delay_line(pipe, pipe.wire("path", Cat, *distinct), stage - 1)
        for k, part in enumerate(distinct):
            index = delayed[k * most : (k + 1) * most]
            late[part] = pipe.step("code", lambda index: gray_code(index, most)[:most], index)
    return [
        pipe.wire("path", Cat, *(late[part] for symbol in lane.path for part in symbol))
        for lane in lanes
    ]


def _in_stream_order(levels: Levels, paths: Sequence[Staged]) -> list[Staged]:
    pipe, streams, width = levels.pipe, levels.config.streams, 2 * levels.config.per_axis

    def level_of(stream: int) -> Staged:
        def find(order: data.View) -> Value:
            return Cat(
                Cat(at == stream for k, at in enumerate(order) if k >> bit & 1).any()
                for bit in range((streams - 1).bit_length())
            )

        return pipe.step("level", find, pipe.delay(levels.order, paths[0].stage - 1))

    def symbol(level: Value, path: Value) -> Value:
        return choose(level, [path.word_select(k, width) for k in range(streams)])

    places = [level_of(stream) for stream in range(streams)]
    return [
        pipe.wire("path", Cat, *(pipe.step("symbol", symbol, level, path) for level in places))
        for path in paths
    ]
