"""A UART with 8 data bits, no parity and one stop bit. A bit lasts `divisor` clocks, 2 or more."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import cdc, stream, wiring
from amaranth.lib.wiring import In, Out

BYTES = stream.Signature(8)
_BITS = 10


class Uart(wiring.Component):
    """`received` cannot wait: a byte is offered for one clock, and is lost if not taken."""

    rx: In(1, init=1)
    tx: Out(1, init=1)
    received: Out(BYTES)
    send: In(BYTES)

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        self._receive(m)
        self._transmit(m)
        return m

    def _receive(self, m: Module) -> None:
        line, timer, left = Signal(), Signal(range(self._divisor)), Signal(range(_BITS + 1))
        m.submodules.line = cdc.FFSynchronizer(self.rx, line, init=1)
        m.d.sync += [self.received.valid.eq(0), timer.eq(timer - 1)]
        with m.If(left == 0):
            m.d.sync += [left.eq(Mux(line, 0, _BITS)), timer.eq(self._divisor // 2 - 1)]
        with m.Elif(timer == 0):
            m.d.sync += [left.eq(left - 1), timer.eq(self._divisor - 1)]
            with m.If((left == _BITS) & line):  # A glitch, and no start bit.
                m.d.sync += left.eq(0)
            with m.Elif(left == 1):
                m.d.sync += self.received.valid.eq(line)
            with m.Else():
                m.d.sync += self.received.payload.eq(Cat(self.received.payload[1:], line))

    def _transmit(self, m: Module) -> None:
        bits, timer, left = Signal(8), Signal(range(self._divisor)), Signal(range(_BITS + 1))
        m.d.comb += self.send.ready.eq(left == 0)
        m.d.sync += timer.eq(timer - 1)
        with m.If(self.send.ready):
            m.d.sync += [bits.eq(self.send.payload), timer.eq(self._divisor - 1)]
            with m.If(self.send.valid):
                m.d.sync += [self.tx.eq(0), left.eq(_BITS)]
        with m.Elif(timer == 0):
            m.d.sync += [
                Cat(self.tx, bits).eq(Cat(bits, 1)),
                left.eq(left - 1),
                timer.eq(self._divisor - 1),
            ]
