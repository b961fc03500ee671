"""Tables that can be rewritten while items flow.

A row's words gather in a staging register. The last word asks for a *commit*, which takes one slot
of the pipeline, in order with the items, and stores each field as it passes the stage where that
field is read. So an item sees all of a row's old contents or all of its new ones, no RAM is read
and written in one clock, and no coefficient waits in delay registers.

Nothing here is reset, so a commit that has begun always ends.
"""

from typing import Any

from amaranth import Cat, Mux, Signal, Value

from unbraid.golden.interface import Interface, Table
from unbraid.golden.record import WORD_BITS
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.bus.flow import Admission
from unbraid.hdl.bus.layout import record_layout
from unbraid.hdl.bus.ram import BlockRam

LARGE_TABLE = 1024


class TablePort:
    """The datapath's side of one table.

    A core that keeps a table's contents in its own state takes `staging` and `row` in the clock
    when `commit(stage)` is high. Others only call `fetch`.
    """

    def __init__(self, pipe: Pipeline, table: Table) -> None:
        self._pipe = pipe
        self._table = table
        name = table.name
        self.staging = Signal(record_layout(table.record), name=f"{name}_staging", reset_less=True)
        self.row = Signal(table.row_bits, name=f"{name}_row", reset_less=True)
        commit = Signal(name=f"{name}_commit", reset_less=True)
        self._commit = Staged(commit, 0, commit.name, held=False)
        self._last_stage = 0
        # A large table is spread over the chip, so its data gets a clock just for the way.
        self._fetch_stages = 1 + BlockRam.LATENCY + (table.rows >= LARGE_TABLE)

    def commit(self, stage: int) -> Staged:
        """High for one clock as a commit passes `stage`."""
        self._last_stage = max(self._last_stage, stage)
        return self._pipe.delay(self._commit, stage)

    def fetch(
        self, field: str, index: Staged | None = None, *, stage: int = 0, part: slice | None = None
    ) -> Staged:
        """A field of row `index`, or a `part` of its first axis. A register takes no index.

        It arrives in `stage`, or as soon after the index as it can. Each call makes
        its own storage, so fetch a field once, for the first stage that needs it.
        """
        source = self.staging[field] if part is None else self.staging[field][part]
        if index is None or self._table.rows == 1:
            return self._register(field, source, stage)
        return self._memory(field, source, index, max(stage - self._fetch_stages, index.stage))

    def _register(self, name: str, source: Any, stage: int) -> Staged:
        held = Signal(source.shape(), name=name, reset_less=True)
        with self._pipe.m.If(self.commit(stage).value):
            self._pipe.m.d.sync += held.eq(source)
        return Staged(held, stage, name)

    def _memory(self, name: str, source: Any, index: Staged, start: int) -> Staged:
        pipe = self._pipe
        address = pipe.step(
            f"{name}_address", lambda write, at: Mux(write, self.row, at), self.commit(start), index
        )
        ram = BlockRam(len(Value.cast(source)), self._table.row_bits, single_port=True)
        fetched = Signal(source.shape(), name=name)
        pipe.add(f"{name}_ram", ram)
        pipe.m.d.comb += [
            ram.read_address.eq(address.value),
            ram.write_enable.eq(self.commit(address.stage).value),
            ram.write_data.eq(source),
            Value.cast(fetched).eq(ram.read_data),
        ]
        read = Staged(fetched, address.stage + BlockRam.LATENCY, name, index.held)
        return pipe.delay(read, start + self._fetch_stages)


class Tables:
    """All of a core's tables, by name, and the decoder of its `write` stream."""

    def __init__(self, pipe: Pipeline, interface: Interface) -> None:
        self._pipe = pipe
        self._interface = interface
        self._ports = {table.name: TablePort(pipe, table) for table in interface.tables}

    def __getitem__(self, name: str) -> TablePort:
        return self._ports[name]

    def connect(self, write: Any, admission: Admission) -> None:
        """Serve `write`, once the datapath has made its fetches."""
        m = self._pipe.m
        if not self._ports:
            m.d.comb += write.ready.eq(1)
            return
        busy, waiting, staged = (
            Signal(name=f"commit_{name}", reset_less=True) for name in ("busy", "waiting", "staged")
        )
        taken, launch = write.valid & ~busy, staged & admission.slot_free
        m.d.comb += [
            write.ready.eq(~busy),
            admission.commit_waiting.eq(waiting),
            admission.commit_launch.eq(launch),
        ]

        word = Staged(write.payload, 0, "write_word", held=False)
        ends, finished = [], []
        for table in self._interface.tables:
            port = self._ports[table.name]
            self._gather(table, word, Staged(taken, 0, "write_taken", held=False))
            ends.append(
                taken & self._addresses(table, write.payload.address, table.record.words - 1)
            )
            chosen = Signal(name=f"{table.name}_chosen", reset_less=True)
            with m.If(~busy):
                m.d.sync += chosen.eq(ends[-1])
            m.d.sync += port.commit(0).value.eq(launch & chosen)
            finished.append(port.commit(port._last_stage).value)

        # Items wait from the last word on, and the commit until that word has crossed the chip.
        row_ends = Cat(ends).any()
        m.d.sync += [
            waiting.eq(row_ends | (waiting & ~launch)),
            staged.eq(waiting & ~launch),
            busy.eq(row_ends | (busy & ~Cat(finished).any())),
        ]

    def _addresses(self, table: Table, address: Value, word: int) -> Value:
        """Whether `address` is that of this word of one of the table's rows."""
        high = table.word_bits + table.row_bits
        inside = address[high:] == self._interface.bases[table.name] >> high
        return inside & (address[: table.word_bits] == word)

    def _gather(self, table: Table, word: Staged, taken: Staged) -> None:
        """Fill a table's staging register, two clocks after each word is taken."""
        pipe, port = self._pipe, self._ports[table.name]
        early, late = pipe.delay(word, 1), pipe.delay(word, 2).value
        for number in range(table.record.words):
            strobe = pipe.step(
                f"{table.name}_word",
                lambda ok, word, n=number: ok & self._addresses(table, word.address, n),
                taken,
                early,
            )
            with pipe.m.If(strobe.value):
                bits = Value.cast(port.staging)[number * WORD_BITS : (number + 1) * WORD_BITS]
                pipe.m.d.sync += bits.eq(late.data)
        with pipe.m.If(strobe.value):
            pipe.m.d.sync += port.row.eq(late.address[table.word_bits :])
