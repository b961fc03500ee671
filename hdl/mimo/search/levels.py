"""A pass's levels: which stream is on each, its coefficients, and its filter applied to y."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat

from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.search import target_shift
from unbraid.hdl.arith.fixed import shape_of
from unbraid.hdl.arith.lookup import choose, read_table
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import matrix_product
from unbraid.hdl.arith.shift import shift_right
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.mimo.factoring.coefficients import Coefficients
from unbraid.hdl.mimo.factoring.columns import pair_layout


class Levels:
    """`pipe` has an item for each pass. All values here are held for their pass.

    order: the streams by level, top first.
    """

    def __init__(
        self,
        vectors: Pipeline,
        config: MimoReceiverConfig,
        coefficients: Coefficients,
        bank: Staged,
        sizes: Staged,
    ) -> None:
        self.config, self._coefficients = config, coefficients
        self._bank, self._sizes = bank, sizes
        clocks = len(config.offsets)
        starts = Cat(vectors.valid(stage).value for stage in range(0, vectors.interval, clocks))
        self.pipe = pipe = vectors.branch("passes", clocks, starts.any())

        by_clock = np.repeat(config.plan.passes, clocks, axis=0)
        rounds = [read_table(vectors, "round", each, vectors.phase(0)) for each in by_clock.T]
        self._rounds = [Staged(each.value, each.stage, each.name) for each in rounds]
        chain = pipe.step(
            "chain", lambda x: x, coefficients.orders.read(pipe, bank, self._rounds[0])
        )
        self._rounds.append(chain["origin"])
        self.order = chain["order"]

    def size(self, level: int, stage: int) -> Staged:
        """A level's bits on each axis. Every read here arrives in `stage`, or as soon as it can."""
        pipe, before = self.pipe, max(stage - 1, self.order.stage)
        stream, sizes = (pipe.delay(each, before) for each in (self.order, self._sizes))
        return pipe.step("size", lambda at, sizes: choose(at[level], list(sizes)), stream, sizes)

    def gain(self, level: int, stage: int) -> Staged:
        """A level's gain. It has an extra register, as it drives many distant multipliers."""
        where = self._where(level, stage - 1)
        return self.pipe.delay(
            self._coefficients.gains.read(self.pipe, *where, stage=stage - 1), stage
        )

    def unbias(self, stage: int) -> Staged:
        return self._coefficients.unbias.read(self.pipe, *self._where(0, stage), stage=stage)

    def clarity(self, stage: int) -> Staged:
        return self._coefficients.clarities.read(self.pipe, *self._where(0, stage), stage=stage)

    def strength(self, stage: int) -> Staged:
        """The top stream's log2(1 + SNR)."""
        bank, _ = self._where(0, stage)
        stream = self.pipe.delay(self.order, bank.stage)[0]
        return self._coefficients.strengths.read(self.pipe, bank, stream, stage=stage)

    def coupling(self, level: int, above: int, stage: int) -> Complex:
        where = self._where(level, stage)
        stream = self.pipe.delay(self.order, where[0].stage)[above]
        return Complex.of(self._coefficients.couplings.read(self.pipe, *where, stream, stage=stage))

    def _where(self, level: int, stage: int) -> list[Staged]:
        """The bank and round to read, taken from delay registers that all reads share."""
        early = max(self.order.stage, stage - 2 - stage % self.pipe.interval)
        return [self.pipe.delay(each, early) for each in (self._bank, self._rounds[level])]

    def targets(self, y: Sequence[Complex]) -> list[Staged]:
        """Each level's target before any cancelling. A filter serves one level in each clock."""
        pipe, config, found = self.pipe, self.config, []
        layout = pair_layout(shape_of(config.target))
        for first in range(0, config.streams, pipe.interval):
            rounds = self._rounds[first : first + pipe.interval]
            now = pipe.step("round", lambda at, *each: choose(at, each), self._beat(), *rounds)
            target = bundle(pipe, "target", layout, **self._filtered(now, y)._asdict())
            for k in range(len(rounds)):
                found.append(pipe.hold("target", target.at(target.stage + k)))
        return found

    def _beat(self) -> Staged:
        return self.pipe.phase(self.order.stage)[: (self.pipe.interval - 1).bit_length()]

    def _filtered(self, number: Staged, y: Sequence[Complex]) -> Complex:
        pipe, config, coefficients = self.pipe, self.config, self._coefficients
        row = [Complex.of(store.read(pipe, self._bank, number)) for store in coefficients.filters]
        # Swapping the parts of y and of the product conjugates the filter.
        ((im, re),) = matrix_product(pipe, "filter", [row], [Complex(x.im, x.re) for x in y])
        exponent = coefficients.exponents.read(pipe, self._bank, number, stage=re.stage - 1)
        parts = (part.map(lambda code: code.shift_right(target_shift(config))) for part in (re, im))
        return Complex(
            *(shift_right(pipe, "target", x, exponent, shape_of(config.target)) for x in parts)
        )

    def late(self, target: Staged, stage: int) -> Complex:
        return Complex.of(delay_line(self.pipe, target, max(stage, target.stage)))
