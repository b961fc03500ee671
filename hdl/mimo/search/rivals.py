"""Find each bit's *rival*, which is the nearest candidate with the other value of that bit."""

import itertools
from collections.abc import Sequence

from amaranth import Cat, Mux, Signal, Value

from unbraid.golden.mimo.search import LLR, MARGIN
from unbraid.golden.mimo.tables import COST_FRACTION
from unbraid.hdl.arith.fixed import lesser, saturate
from unbraid.hdl.arith.lookup import choose
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.mimo.identifier import Candidate

GROUP = 4


def find_rivals(pipe: Pipeline, lanes: Sequence[Candidate], best: Candidate) -> list[Staged]:
    """For each bit of a path, its *margin*: the rival's distance less the best candidate's.

    A bit with no rival gets the largest margin. The candidates are delayed until the best is known,
    and are then compared with it. Margins are much narrower than distances, and one comparison of
    two lanes serves every bit.
    """
    stage, margins, changes = best.distance.stage, [], []
    for lane in lanes:
        distance = delay_line(pipe, lane.distance, stage)
        farther = pipe.step(
            "farther", lambda d, least: (d - least)[: len(d) - 1], distance, best.distance
        )
        coarse = farther[COST_FRACTION - LLR.fraction :]
        margins.append(pipe.step("margin", lambda code: saturate(code, MARGIN), coarse))
        path = delay_line(pipe, lane.path, stage + 2)
        changes.append(pipe.step("changed", _changed, path, best.path, distance[-1]))

    groups = [
        _least_of_group(pipe, margins[k : k + GROUP], changes[k : k + GROUP])
        for k in range(0, len(lanes), GROUP)
    ]
    return [
        least_in_time(pipe, "rival", pipe.reduce("rival", lesser, each))
        for each in zip(*groups, strict=True)
    ]


def _changed(path: Value, best: Value, outside: Value) -> Value:
    return Mux(outside, 0, path ^ best)


def _least_of_group(pipe: Pipeline, margins: list[Staged], changes: list[Staged]) -> list[Staged]:
    """For each bit, the least margin among up to four lanes in which it changed."""
    spare = GROUP - len(margins)
    margins, changes = margins + margins[-1:] * spare, changes + changes[-1:] * spare
    pairs = list(itertools.combinations(range(GROUP), 2))
    compared = pipe.step("compared", lambda *m: Cat(m[b] < m[a] for a, b in pairs), *margins)

    def halves(compared: Value, *changed: Value) -> Value:
        """For each half of the group: whether its later lane wins, and whether either changed."""
        wins = (changed[k + 1] & (~changed[k] | compared[pairs.index((k, k + 1))]) for k in (0, 2))
        return Cat(*wins, changed[0] | changed[1], changed[2] | changed[3])

    def pick(compared: Value, halves: Value) -> Value:
        low, high, any_low, any_high = halves
        across = choose(halves[:2], [compared[pairs.index((a, b))] for b in (2, 3) for a in (0, 1)])
        upper = any_high & (~any_low | across)
        return Cat(Mux(upper, high, low), upper, ~(any_low | any_high))

    def picked(pick: Value, *margins: Value) -> Value:
        return Mux(pick[2], MARGIN.highest, choose(pick[:2], margins))

    found = []
    for bit in range(len(changes[0].value)):
        halved = pipe.step("halves", halves, compared, *(each[bit] for each in changes))
        found.append(
            pipe.step("rival", picked, pipe.step("pick", pick, compared, halved), *margins)
        )
    return found


def least_in_time(pipe: Pipeline, name: str, new: Staged) -> Staged:
    """The minimum of a narrow value over an item's clocks, stable for the next interval."""
    least = Signal(len(new.value), name=f"{name}_least", reset_less=True)
    with pipe.m.If(pipe.valid(new.stage).value | (new.value < least)):
        pipe.m.d.sync += least.eq(new.value)
    return pipe.hold(name, Staged(least, new.stage + pipe.interval, name, held=False))
