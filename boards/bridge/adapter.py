"""A core's wide ports, one byte at a time."""

from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, Const, DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unbraid.boards.bridge.protocol import Command, record_bytes
from unbraid.boards.bridge.uart import BYTES
from unbraid.hdl.arith.lookup import select
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.core import Core


class ByteAdapter(wiring.Component):
    """Carries out `command` on a core, from a pulse on `start` until `quiet`.

    i: the command's records, with bytes at least three clocks apart.
    byte, emit: the results or the status.
    """

    command: In(3)
    start: In(1)
    quiet: Out(1)
    i: In(BYTES)
    byte: Out(8)
    emit: Out(1)

    def __init__(self, core: Core[Any]) -> None:
        self._core, self._settle = core, core.settle
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # The core's reset has thousands of loads, so it comes straight from one register. That
        # register resets to 1, so a reset of the bridge also resets the core.
        m.domains.core = domain = ClockDomain(local=True)
        m.submodules.core = DomainRenamer("core")(self._core)
        reset = Signal(init=1)
        m.d.comb += [domain.clk.eq(ClockSignal()), domain.rst.eq(reset)]
        m.d.sync += reset.eq(self.start & (self.command == Command.RESET))
        offering, reading = self._gather(m), self._scatter(m)
        idle = Signal(self._settle.bit_length() + 1)
        m.d.comb += self.quiet.eq(idle[-1])
        with m.If(self.start | self.i.valid | offering | reading):
            m.d.sync += idle.eq(0)
        with m.Elif(~self.quiet):
            m.d.sync += idle.eq(idle + 1)
        return m

    def _gather(self, m: Module) -> Value:
        """Shift bytes into a record, and offer it. Gives whether one is on offer."""
        core, interface = self._core, self._core.config.interface
        item_bytes, write_bytes = record_bytes(interface.inputs), record_bytes(interface.write)
        record = Signal(8 * max(item_bytes, write_bytes), reset_less=True)
        item, write = record[-8 * item_bytes :], record[-8 * write_bytes :]
        offering = core.i.valid | core.write.valid
        m.d.comb += [core.i.payload.eq(item), core.write.payload.eq(write)]
        m.d.comb += self.i.ready.eq(~offering)

        byte, shift, count = Signal(8), Signal(), Signal(range(len(record) // 8))
        streaming, filling, whole = Signal(), Signal(), Signal()
        m.d.sync += [
            byte.eq(self.i.payload),
            shift.eq(self.i.valid & self.i.ready),
            streaming.eq(self.command == Command.STREAM),
            filling.eq(self.command == Command.FILL),
            whole.eq(count == Mux(streaming, item_bytes - 1, write_bytes - 1)),
        ]
        with m.If(core.i.ready):
            m.d.sync += core.i.valid.eq(0)
        address = write[interface.write.offset("address") : interface.write.width]
        with m.If(core.write.valid & core.write.ready):
            m.d.sync += [address.eq(address + 1), core.write.valid.eq(filling & ~address.all())]
        with m.If(shift):
            m.d.sync += [record.eq(Cat(record[8:], byte)), count.eq(count + 1)]
            with m.If(whole):
                m.d.sync += [
                    count.eq(0),
                    core.i.valid.eq(streaming),
                    core.write.valid.eq(~streaming),
                ]
        with m.If(self.start):
            m.d.sync += count.eq(0)
        return offering

    def _scatter(self, m: Module) -> Value:
        """Emit each result, and the status when asked. Gives whether one is under way."""
        core = self._core
        result, status = _bytes_of(core.o.payload), _bytes_of(core.status)
        index, reading, pipe = Signal(range(len(result + status) + 1)), Signal(), Pipeline(m)
        chosen = select(pipe, "byte", Staged(index, 0), [Staged(b, 0) for b in result + status])
        pipe.finish()
        waited = Signal(chosen.stage + 1)
        m.d.comb += [self.byte.eq(chosen.value), self.emit.eq(waited[-1])]
        m.d.sync += [waited.eq(waited << 1), core.o.ready.eq(0)]
        with m.If(self.emit):
            more = ~index.matches(len(result) - 1, len(result + status) - 1)
            m.d.sync += [index.eq(index + 1), reading.eq(more), waited.eq(more)]
            m.d.sync += core.o.ready.eq(index == len(result) - 1)
        with m.Elif(self.start & (self.command == Command.STATUS)):
            m.d.sync += [index.eq(len(result)), reading.eq(1), waited.eq(1)]
        with m.Elif(core.o.valid & ~core.o.ready & ~reading):
            m.d.sync += [index.eq(0), reading.eq(1), waited.eq(1)]
        return reading


def _bytes_of(port: Any) -> list[Value]:
    bits = Value.cast(port)
    padded = Cat(bits, Const(0, -len(bits) % 8))
    return [padded[low : low + 8] for low in range(0, len(padded), 8)]
