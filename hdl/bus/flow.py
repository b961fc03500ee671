"""Stream control for a pipeline that never stalls: credits in front, a queue behind.

An item is let in only when the queue is sure to have room for its result, so back-pressure reaches
one counter and not every register.
"""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from unbraid.hdl.target import is_ecp5


class Admission(wiring.Component):
    """Hands out pipeline slots, `interval` clocks apart, to at most `capacity` items at once.

    A waiting commit has the first claim on a slot. An item's credit comes back when its result is
    `delivered`, or `dropped` because it has none.
    """

    valid: In(1)
    ready: Out(1)
    commit_waiting: In(1)
    slot_free: Out(1)
    delivered: In(1)
    dropped: In(1)

    # Clocks from a result's delivery until its credit lets another item in.
    RETURN_CLOCKS = 3

    def __init__(self, capacity: int, interval: int) -> None:
        self._capacity = capacity
        self._interval = interval
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        admitted = self.valid & self.ready

        inside = Signal(range(self._capacity + 1))
        returned = Signal(2)
        has_credit = Signal()
        m.d.sync += [
            returned.eq(self.delivered + self.dropped),
            inside.eq(inside - returned + admitted),
            # This is a clock late, so it keeps one place in hand.
            has_credit.eq(inside < self._capacity - 1),
        ]
        m.d.comb += self.ready.eq(has_credit & self.slot_free & ~self.commit_waiting)

        free = Signal(init=1)
        m.d.comb += self.slot_free.eq(free)
        if self._interval > 1:
            remaining = Signal(range(self._interval))
            with m.If(~free):
                m.d.sync += [remaining.eq(remaining - 1), free.eq(remaining == 1)]
            with m.Elif(admitted | self.commit_waiting):
                m.d.sync += [remaining.eq(self._interval - 1), free.eq(0)]
        return m


class ResultQueue(wiring.Component):
    """A FIFO for at least `capacity` results. It has no full flag: the credits rule that out."""

    LATENCY = 2

    def __init__(self, layout: Any, capacity: int) -> None:
        self._address_bits = (capacity - 1).bit_length()
        super().__init__({"push": In(1), "result": In(layout), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # An inferred ECP5 block RAM would set the clock of the whole core.
        attrs = {"ram_style": "distributed"} if is_ecp5(platform) else {}
        m.submodules.results = results = memory.Memory(
            shape=len(self.result.as_value()), depth=1 << self._address_bits, init=[], attrs=attrs
        )
        write, read = results.write_port(), results.read_port()
        head, tail = Signal(self._address_bits + 1), Signal(self._address_bits + 1)

        m.d.comb += [write.addr.eq(head), write.data.eq(self.result), write.en.eq(self.push)]
        with m.If(self.push):
            m.d.sync += head.eq(head + 1)

        advance = self.o.ready | ~self.o.valid
        m.d.comb += [read.addr.eq(tail), read.en.eq(advance), self.o.payload.eq(read.data)]
        with m.If(advance):
            m.d.sync += self.o.valid.eq(head != tail)
            with m.If(head != tail):
                m.d.sync += tail.eq(tail + 1)
        return m
