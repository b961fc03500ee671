"""The plan by which the receiver factors a channel. It depends on the build, never on the data.

A *round* is one step of Gram-Schmidt: it picks a *pivot* among the columns that are left, and takes
that direction out of the others. The first pivot's stream is detected last. A *pass* is a chain of
rounds that ends with one stream, which is on top of that pass's tree. Passes share their first
rounds, so four streams take 13 rounds for four passes, not 16.
"""

from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Round:
    """columns: the numbers of the columns that it picks from. The first ones are H's own.

    results: the numbers of the other columns once the pivot is taken out of them.
    runner_up: the pivot is the second shortest column, not the shortest.
    reserves: the shortest column is kept for the top. From then on it counts as the longest.
    """

    number: int
    columns: range
    results: range
    runner_up: bool
    reserves: bool


@dataclass(frozen=True)
class Plan:
    """rounds: each after those that it needs. passes: each one's rounds by level, top first."""

    rounds: tuple[Round, ...]
    passes: tuple[tuple[Round, ...], ...]

    @property
    def columns(self) -> int:
        """How many columns there are in all."""
        return max(each.columns.stop for each in self.rounds)


@cache
def plan_rounds(streams: int, soft: bool) -> Plan:
    """For soft output every stream is on top once, and below it the shortest column goes first.

    Hard output has one pass. Passing over the shortest column in its last rounds leaves the
    stream that suffers most from the others on top, where the search is widest.
    """
    rounds: list[Round] = []
    chains: list[tuple[Round, ...]] = [()]
    free = streams
    for left in range(streams, 0, -1):
        longer = []
        for chain in chains:
            choices = [not soft and 1 < left <= 3]
            if soft and left > 1 and not any(each.reserves for each in chain):
                choices.append(True)
            for runner_up in choices:
                columns = chain[0].results if chain else range(streams)
                results = range(free, free + left - 1)
                rounds.append(Round(len(rounds), columns, results, runner_up, soft and runner_up))
                longer.append((rounds[-1], *chain))
                free = results.stop
        chains = longer
    return Plan(tuple(rounds), tuple(chains))
