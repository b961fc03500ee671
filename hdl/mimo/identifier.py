"""The identifier: the least distance among a vector's candidates, across lanes and clocks."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Mux, Signal

from unbraid.hdl.arith.pipeline import Pipeline, Staged


class Candidate(NamedTuple):
    distance: Staged
    path: Staged


def identify(pipe: Pipeline, lanes: Sequence[Candidate]) -> Candidate:
    """The best of the candidates that `lanes` give, one each in every clock of the interval.

    Of equals, the earliest clock wins, then the lowest lane. The result is valid for one clock
    only.
    """
    return best_in_time(pipe, best_lane(pipe, lanes))


def best_lane(pipe: Pipeline, lanes: Sequence[Candidate]) -> Candidate:
    """The best candidate among the lanes, in each clock."""
    width = len(lanes[0].distance.value)
    level = [pipe.wire("candidate", Cat, *lane) for lane in lanes]
    while len(level) > 1:
        pairs, odd_one = zip(level[::2], level[1::2], strict=False), level[len(level) & ~1 :]
        level = [_better(pipe, *pair, width) for pair in pairs] + odd_one
    return Candidate(level[0][:width], level[0][width:])


def best_in_time(pipe: Pipeline, each_clock: Candidate) -> Candidate:
    """The best candidate over an item's clocks, of which there are one or an even number."""
    width, best = len(each_clock.distance.value), pipe.wire("candidate", Cat, *each_clock)
    if pipe.interval > 1:
        # Treating the same wires as one stage later gives the next clock's candidate, with no
        # register.
        now, following = best.once(), Staged(best.value, best.stage + 1, "candidate", held=False)
        best = _better(pipe, now, following, width)
    if pipe.interval > 2:
        best = _running_best(pipe, best, width)
    return Candidate(best[:width], best[width:])


def _better(pipe: Pipeline, first: Staged, second: Staged, width: int) -> Staged:
    second_wins = pipe.step("second_wins", lambda a, b: b[:width] < a[:width], first, second)
    return pipe.step("candidate", Mux, second_wins, second, first)


def _running_best(pipe: Pipeline, pair: Staged, width: int) -> Staged:
    """The best of all pairs. One comes every second clock, so the loop has two clocks."""
    best = Signal(len(pair.value), name="best", reset_less=True)
    first = pipe.during("first_pair", pair.stage, [0])
    later = pipe.during("later_pair", pair.stage, range(2, pipe.interval, 2))
    load = pipe.step(
        "load",
        lambda new, first, later: first | later & (new[:width] < best[:width]),
        pair,
        first,
        later,
    )
    with pipe.m.If(load.value):
        pipe.m.d.sync += best.eq(pipe.delay(pair, load.stage).value)
    return Staged(best, pair.stage + pipe.interval, "best", held=False)
