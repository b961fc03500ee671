"""The selector: a candidate's best child, with no division and without trying every child."""

from amaranth import Cat, Mux, Value

from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.mimo.distance import add_or_subtract


class Selector:
    """The selector of one level. Its thresholds are made once and serve every candidate.

    `in_use` has a bit for each bit of an axis, set where this vector's constellation has that bit.
    """

    def __init__(self, pipe: Pipeline, diagonal: Staged, in_use: Staged) -> None:
        self._pipe = pipe
        self._in_use = in_use
        # For a smaller constellation the large steps are set to zero, which skips them.
        self._moves = [
            pipe.step(
                "move", lambda d, used, k=k: Mux(used[k], d.shift_left(k), 0), diagonal, in_use
            )
            for k in range(len(in_use.value))
        ]

    def best_child(self, target: Staged) -> tuple[Staged, Staged]:
        """The index of the nearest amplitude, and the residual. Each stage halves the range."""
        pipe, negative = self._pipe, list[Staged]()
        for move in reversed(self._moves):
            negative.insert(0, target.map(lambda code: code[-1]))
            target = pipe.step(
                "residual", lambda e, by: add_or_subtract(e, by, ~e[-1]), target, move
            )

        def index(used: Value, *signs: Value) -> Value:
            # A move in the same direction as the first one makes the amplitude larger.
            outward = Cat(sign == signs[-1] for sign in signs[:-1])
            return Cat(outward & used[1:], signs[-1])

        return pipe.step("index", index, self._in_use, *negative), target
