"""The plan by which the receiver factors a channel. It depends on the build, never on the data.

A *round* is one step of Gram-Schmidt: it picks a *pivot* among the columns that are left, and
projects it out of the others. The first pivot's stream is detected last. A *pass* is a chain of
rounds that ends with one stream, which is on top of that pass's tree.

Columns are ranked by their *volume*: their power times that of the pivot before them. Taking out
the least volume first leaves the most for the levels that are detected first, so that the streams
below the top are in V-BLAST's order. Passes share rounds where they can.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple


class Avoid(NamedTuple):
    """A stream that is reserved for the top level: a round's pivot, or the pivot before that."""

    round: int
    before: bool = False


@dataclass(frozen=True)
class Round:
    """step: how many pivots came before.

    columns: the numbers of the columns that it picks from. The first ones are H's own. They may be
        the results of several rounds; then it goes on with the round that its pivot came from.
    results: the numbers of the other columns once the pivot is taken out of them.
    rank: 0 picks the least volume, 1 the second least, and 2 the second greatest.
    avoid: it passes over this stream's column, and columns that this stream was taken out of.
    """

    number: int
    step: int
    columns: range
    results: range
    rank: int
    avoid: Avoid | None


@dataclass(frozen=True)
class Plan:
    """rounds: each after those that it needs.

    passes: each one's round numbers by level, top first. The last level's is left out, as it can
        depend on the data: it is the *origin* that the top's column carries.
    """

    rounds: tuple[Round, ...]
    passes: tuple[tuple[int, ...], ...]


@cache
def plan_rounds(streams: int, soft: bool) -> Plan:
    """For soft output every stream is on top once.

    Hard output has one pass. Passing over the least volume in its last rounds tends to leave the
    stream that suffers most from the others on top, where the search is widest.
    """
    rounds: list[Round] = []

    def add(after: list[Round], rank: int = 0, avoid: Avoid | None = None) -> Round:
        columns = range(after[0].results.start, after[-1].results.stop) if after else range(streams)
        step, free = (
            after[0].step + 1 if after else 0,
            rounds[-1].results.stop if rounds else streams,
        )
        results = range(free, free + streams - 1 - step)
        rounds.append(Round(len(rounds), step, columns, results, rank, avoid))
        return rounds[-1]

    if not soft:
        chain: list[Round] = []
        for left in range(streams, 1, -1):
            chain.insert(0, add(chain[:1], rank=int(left <= 3)))
        chains = [chain]
    elif streams == 2:
        chains = [[add([], rank)] for rank in range(2)]
    elif streams == 3:
        least, second = (add([], rank) for rank in range(2))
        chains = [[add([least], rank), least] for rank in range(2)]
        chains.append([add([second], avoid=Avoid(least.number)), second])
    else:
        # Three first pivots give the volumes of all six pairs. The least pair serves two passes.
        first = [add([], rank) for rank in range(3)]
        least = add(first)
        pairs = [add(first, avoid=Avoid(least.number, before)) for before in (False, True)]
        chains = [[add([least], rank), least, first[0]] for rank in range(2)]
        chains += [[add([pair], avoid=pair.avoid), pair, first[0]] for pair in pairs]
    passes = [(add(chain[:1]), *chain[:-1]) for chain in chains]
    return Plan(tuple(rounds), tuple(tuple(step.number for step in chain) for chain in passes))
