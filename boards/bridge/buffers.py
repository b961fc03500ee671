"""Strings of bytes in block RAM, read out in order at one byte in three clocks."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from unbraid.boards.bridge.uart import BYTES
from unbraid.hdl.bus.ram import BlockRam

READER = {"o": Out(BYTES), "end": Out(1), "rewind": In(1)}
"""`o` gives the bytes. `end` is high once all are taken, and `rewind` starts again."""


def _read_out(m: Module, reader: Any, pointer: Signal, at_end: Value, changed: Value) -> None:
    settled, ended = Signal(BlockRam.LATENCY), Signal()
    taken = reader.o.valid & reader.o.ready
    m.d.sync += [settled.eq(Mux(taken | changed, 0, Cat(1, settled))), ended.eq(at_end)]
    m.d.comb += [reader.o.valid.eq(settled[-1] & ~ended), reader.end.eq(settled[-1] & ended)]
    with m.If(reader.rewind):
        m.d.sync += pointer.eq(0)
    with m.Elif(taken):
        m.d.sync += pointer.eq(pointer + 1)


class Rom(wiring.Component):
    def __init__(self, content: bytes) -> None:
        self._content = content
        super().__init__(READER)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pointer = Signal(range(len(self._content) + 1))
        m.submodules.rom = rom = memory.Memory(shape=8, depth=1 << len(pointer), init=self._content)
        read = rom.read_port()
        m.d.comb += read.addr.eq(pointer)
        m.d.sync += self.o.payload.eq(read.data)
        _read_out(m, self, pointer, pointer == len(self._content), self.rewind)
        return m


class Buffer(wiring.Component):
    """Holds fewer than `size` bytes, and reads out all but the last `trailer` of them.

    `append` adds `byte`, and `clear` empties it. Once it has `overflowed` it takes no more.
    """

    def __init__(self, size: int, trailer: int = 0) -> None:
        self._address_bits, self._trailer = (size - 1).bit_length(), trailer
        writer = {"byte": In(8), "append": In(1), "clear": In(1), "overflowed": Out(1)}
        super().__init__(READER | writer)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        pointer, length = Signal(self._address_bits), Signal(self._address_bits + 1)
        m.submodules.ram = ram = BlockRam(8, self._address_bits, single_port=True)
        m.d.comb += [
            ram.read_address.eq(Mux(self.append, length, pointer)),
            ram.write_enable.eq(self.append),
            ram.write_data.eq(self.byte),
            self.o.payload.eq(ram.read_data),
            self.overflowed.eq(length[-1]),
        ]
        with m.If(self.clear):
            m.d.sync += length.eq(0)
        with m.Elif(self.append & ~self.overflowed):
            m.d.sync += length.eq(length + 1)
        changed = self.rewind | self.append | self.clear
        _read_out(m, self, pointer, pointer + self._trailer >= length, changed)
        return m
