"""The memories for the channel's columns, with each column's tag, norm and ranking."""

import operator
from typing import Any

from amaranth import Cat, Mux, Shape, signed, unsigned
from amaranth.lib import data

from unbraid.golden.mimo import tables
from unbraid.golden.mimo.factoring import (
    COLUMN,
    EXPONENT,
    LEAST_OWN,
    LOG_POWER,
    NORM,
    OWN_SQUARED_SHIFT,
)
from unbraid.golden.mimo.receiver import SIZE, MimoReceiverConfig
from unbraid.hdl.arith.fixed import cast, clip, shape_of
from unbraid.hdl.arith.lookup import read_table
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply, running_sum
from unbraid.hdl.arith.shift import normalize, shift_left, shift_right
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import Store

STREAM = unsigned(2)
ROOT_BITS = tables.LOG_FRACTION + 1
"""How many low bits of a logarithm are its fraction. The bits above are an exponent."""
MOST_SHIFT = LEAST_OWN >> ROOT_BITS
"""The largest normalising shift, as a column's norm is never less than its regularising entry."""
SHIFT = Shape.cast(range(MOST_SHIFT + 1))
VOLUME = unsigned(LOG_POWER.width + 1)
RANKING = data.StructLayout({"volume": VOLUME, "unused": 1, "stream": STREAM, "before": STREAM})
NORM_LAYOUT = data.StructLayout({"mantissa": tables.MANTISSA_FRACTION, "odd": 1})


def pair_layout(shape: Any) -> data.StructLayout:
    return data.StructLayout({"re": shape, "im": shape})


def tag_layout(streams: int) -> data.StructLayout:
    """The bookkeeping that is stored with a column.

    order: the column's stream, then those that were projected out of it, latest first.
    shift: the left shift that gives the stored entries a norm from 1/2 to 1, at `exponent`.
    """
    return data.StructLayout(
        {
            "order": data.ArrayLayout(STREAM, streams),
            "origin": 2,
            "size": SIZE.width,
            "own": LOG_POWER.width,
            "excess": LOG_POWER.width - 1,
            "exponent": EXPONENT.width,
            "shift": SHIFT,
        }
    )


def log_power(pipe: Pipeline, norm: Staged, exponent: Staged) -> Staged:
    fraction = read_table(pipe, "log", tables.LOG, norm["mantissa"][-tables.LOG_INDEX_BITS :])
    odd = norm["odd"].map(operator.invert)
    return pipe.wire("log_power", Cat, fraction, odd, exponent)


def own_entry(
    pipe: Pipeline, tag: Staged, mantissas: Any, up: int, *, squared: bool = False
) -> Staged:
    """A column's regularising entry, or its square, scaled to the tag's exponent."""
    own = tag["own"]
    down = pipe.step(
        "own_down", lambda e, w: (e - w)[: SHIFT.width], tag["exponent"], own[ROOT_BITS:]
    )
    mantissa = read_table(pipe, "own", mantissas, own[:ROOT_BITS]).map(lambda x: x.shift_left(up))
    down = down.map(lambda places: places.shift_left(int(squared)))
    return shift_right(pipe, "own", mantissa, down, mantissa.value.shape())


class Shelf:
    """The memories for the columns that one unit writes, by bank and column number."""

    def __init__(self, name: str, streams: int, columns: int, rows: int) -> None:
        self._tag = tag_layout(streams)
        self.rows = Store(f"{name}_rows", pair_layout(shape_of(COLUMN)), columns, rows)
        self.tags = Store(f"{name}_tags", self._tag, columns)
        self.norms = Store(f"{name}_norms", NORM_LAYOUT, columns)
        self.rankings = Store(f"{name}_rankings", RANKING, columns)

    def build(self, banks: int) -> None:
        for store in (self.rows, self.tags, self.norms, self.rankings):
            store.build(banks)

    def put(
        self,
        pipe: Pipeline,
        rows: Complex,
        tag: Staged,
        log_power_before: Staged,
        *,
        bank: Staged,
        number: Staged,
        beat: Staged,
        busy: Staged,
        last: Staged,
    ) -> tuple[int, Staged]:
        """Store a column that arrives one entry in each beat, and compute its norm.

        Gives the stage of the last write, and the logarithm of the column's power, which is valid
        in the last beat.
        """
        row = bundle(pipe, "row", pair_layout(shape_of(COLUMN)), **rows._asdict())
        self.rows.write(pipe, busy, row, bank, number, beat)

        scaled, zeros = normalize(pipe, "norm", self._power(pipe, rows, tag), 2 * MOST_SHIFT + 1)
        mantissa = scaled[-1 - tables.MANTISSA_FRACTION : -1]
        norm = bundle(pipe, "norm", NORM_LAYOUT, mantissa=mantissa, odd=zeros[0])
        self.norms.write(pipe, last, norm, bank, number)

        exponent = pipe.step(
            "exponent", lambda old, shift: (old - shift)[: len(old)], tag["exponent"], zeros[1:]
        )
        kept = {name: tag[name] for name in self._tag.members}
        measured = bundle(
            pipe, "tag", self._tag, **kept | {"exponent": exponent, "shift": zeros[1:]}
        )
        self.tags.write(pipe, last, measured, bank, number)

        own_log = log_power(pipe, norm, exponent)
        ranking = bundle(
            pipe,
            "ranking",
            RANKING,
            volume=pipe.step("volume", operator.add, own_log, log_power_before),
            unused=pipe.step("unused", lambda tag: tag.size == 0, measured),
            stream=measured["order"][0],
            before=measured["order"][1],
        )
        return self.rankings.write(pipe, last, ranking, bank, number), own_log

    def _power(self, pipe: Pipeline, rows: Complex, tag: Staged) -> Staged:
        """The squared norm, regularising entry included. It is valid in the last beat."""
        squares = [multiply(pipe, "square", part, part) for part in rows]
        term = pipe.step("square", lambda a, b: cast(a + b, unsigned(NORM.width + 2)), *squares)
        # Projecting a pivot out lengthens a column only by rounding, so two more bits are enough.
        total = running_sum(pipe, "power", term)
        late = pipe.delay(tag, max(tag.stage, total.stage - 4))
        own = own_entry(pipe, late, tables.ROOT_SQUARED, OWN_SQUARED_SHIFT, squared=True)
        return clip(pipe, "power", pipe.step("power", operator.add, total, own), NORM)[0]


class Columns:
    """All columns, by their numbers in the plan.

    The columns of H itself have separate memories. The loader writes those whenever a channel
    arrives, while the eliminator needs a write port in nearly every clock.
    """

    def __init__(self, config: MimoReceiverConfig) -> None:
        n, r = config.streams, config.receivers
        self._streams = n
        self.loaded = Shelf("loaded", n, n, r)
        self.reduced = Shelf("reduced", n, config.plan.rounds[-1].results.stop, r + n - 1)

    def read(self, pipe: Pipeline, kind: str, bank: Staged, number: Staged, *row: Staged) -> Staged:
        """Read the memory named `kind`, from whichever shelf has this column."""
        loaded, reduced = (
            getattr(shelf, kind).read(pipe, bank, number, *row)
            for shelf in (self.loaded, self.reduced)
        )
        is_loaded = pipe.step("is_loaded", lambda number: number < self._streams, number)
        return pipe.step(
            kind, lambda at, a, b: a.shape()(Mux(at, a, b)), is_loaded, loaded, reduced
        )

    def rows(
        self, pipe: Pipeline, bank: Staged, number: Staged, beat: Staged, tag: Staged
    ) -> Complex:
        """A column's entries, one in each beat, normalised as its tag says."""
        stored, shape = self.read(pipe, "rows", bank, number, beat), signed(COLUMN.width)
        parts = (shift_left(pipe, "row", part, tag["shift"], shape) for part in Complex.of(stored))
        return Complex(*(part.map(lambda code: cast(code, shape)) for part in parts))
