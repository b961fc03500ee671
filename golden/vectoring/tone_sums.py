"""Running sums, one set for each tone, as the correlating cores keep them in block RAM."""

import numpy as np

from unbraid.golden.fixed import Array, Format
from unbraid.golden.record import Field

SPACING = 5
"""A sum takes this many items to return to the RAM, so a tone must not recur among them."""

CLASHES = Field(
    "clashes",
    Format.unsigned(32),
    f"Items ignored since reset because their tone was among the {SPACING} items before.",
)


class ToneSums:
    """`form` is the format at which the sums saturate, or None for floating point."""

    def __init__(self, tones: int, shape: tuple[int, ...], form: Format | None) -> None:
        rows = 1 << Format.index(tones).width
        self._sums = np.zeros((rows, *shape), float if form is None else np.int64)
        self._form = form
        self._recent = np.full(SPACING, -1)
        self.clashes = 0

    def add(self, tone: Array, terms: Array, first: Array) -> tuple[Array, Array, Array]:
        """Add each item's terms to its tone's sums, which start anew on `first`.

        Gives the sums after each item, which of them saturated, and which items were taken.
        """
        seen = np.concatenate([self._recent, tone])
        taken = np.all([seen[k : k + len(tone)] != tone for k in range(SPACING)], axis=0)
        self._recent = seen[-SPACING:]
        self.clashes += int(np.count_nonzero(~taken))

        after, saturated = np.zeros_like(terms), np.zeros(terms.shape, bool)
        for items in _rounds(tone, np.flatnonzero(taken)):
            sums = self._sums[tone[items]]
            sums[first[items] != 0] = 0
            sums += terms[items]
            if self._form is not None:
                sums, saturated[items] = self._form.saturate(sums)
            self._sums[tone[items]] = after[items] = sums
        return after, saturated, taken


def _rounds(tone: Array, items: Array) -> list[Array]:
    """`items` in groups: each tone's first item, then each tone's second, and so on."""
    by_tone = items[np.argsort(tone[items], kind="stable")]
    turn = np.arange(len(by_tone)) - np.searchsorted(tone[by_tone], tone[by_tone])
    return np.split(by_tone[np.argsort(turn, kind="stable")], np.cumsum(np.bincount(turn))[:-1])
