"""Byte stuffing and the checksum, in hardware."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.wiring import In, Out

from unbraid.boards.bridge.buffers import Buffer
from unbraid.boards.bridge.protocol import CRC_BYTES, ESCAPE, FLAG, FLIP
from unbraid.boards.bridge.uart import BYTES


class Deframer(wiring.Component):
    """Stores a frame, and gives it out only once its checksum has proved right.

    i: the line's bytes, at least three clocks apart. It ignores them while a frame is `pending`.
    o, end: the frame without its checksum. `release` drops it.
    """

    i: In(BYTES)
    o: Out(BYTES)
    end: Out(1)
    pending: Out(1)
    release: In(1)

    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.frame = frame = Buffer(self._size, trailer=CRC_BYTES)
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        wiring.connect(m, frame.o, wiring.flipped(self.o))
        m.d.comb += [
            self.i.ready.eq(~self.pending),
            self.end.eq(frame.end),
            frame.rewind.eq(~self.pending),
            crc.data.eq(frame.byte),
            crc.valid.eq(frame.append),
            crc.start.eq(frame.clear),
        ]
        byte, escaped, sound = self.i.payload, Signal(), Signal()
        m.d.sync += [frame.append.eq(0), frame.clear.eq(self.release)]
        m.d.sync += sound.eq(crc.match_detected & ~frame.overflowed)
        with m.If(self.release):
            m.d.sync += self.pending.eq(0)
        with m.Elif(self.i.valid & self.i.ready):
            m.d.sync += escaped.eq(byte == ESCAPE)
            with m.If(byte == FLAG):
                m.d.sync += [self.pending.eq(sound), frame.clear.eq(~sound)]
            with m.Elif(byte != ESCAPE):
                m.d.sync += [frame.byte.eq(byte ^ Mux(escaped, FLIP, 0)), frame.append.eq(1)]
        return m


class Framer(wiring.Component):
    """Stores a reply, and sends it with its checksum on each `send`. `sent` marks the end."""

    byte: In(8)
    append: In(1)
    clear: In(1)
    send: In(1)
    sent: Out(1)
    o: Out(BYTES)

    def __init__(self, size: int) -> None:
        self._size = size
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.frame = frame = Buffer(self._size)
        m.submodules.crc = crc = CRC32_ISO_HDLC(data_width=8).create()
        m.d.comb += [
            frame.byte.eq(self.byte),
            frame.append.eq(self.append),
            frame.clear.eq(self.clear),
        ]
        byte, checksum_bytes = Signal(8), Signal(range(CRC_BYTES + 1))
        m.d.comb += crc.data.eq(byte)
        m.d.sync += [crc.valid.eq(0), self.sent.eq(0)]
        with m.If(self.o.ready):
            m.d.sync += self.o.valid.eq(0)

        def emit(value: Any, then: str) -> None:
            with m.If(~self.o.valid):
                m.d.sync += [self.o.payload.eq(value), self.o.valid.eq(1)]
                m.next = then

        with m.FSM():
            with m.State("idle"):
                m.d.comb += [frame.rewind.eq(1), crc.start.eq(1)]
                m.d.sync += checksum_bytes.eq(0)
                with m.If(self.send):
                    m.next = "fetch"
            with m.State("fetch"):
                m.d.comb += frame.o.ready.eq(1)
                with m.If(frame.o.valid):
                    m.d.sync += [byte.eq(frame.o.payload), crc.valid.eq(1)]
                    m.next = "choose"
                with m.Elif(checksum_bytes == CRC_BYTES):
                    emit(FLAG, "done")
                with m.Elif(frame.end):
                    m.d.sync += byte.eq(crc.crc.word_select(checksum_bytes[:2], 8))
                    m.d.sync += checksum_bytes.eq(checksum_bytes + 1)
                    m.next = "choose"
            with m.State("choose"):
                with m.If(byte.matches(FLAG, ESCAPE)):
                    emit(ESCAPE, "escaped")
                with m.Else():
                    emit(byte, "fetch")
            with m.State("escaped"):
                emit(byte ^ FLIP, "fetch")
            with m.State("done"):
                m.d.sync += self.sent.eq(1)
                m.next = "idle"
        return m
