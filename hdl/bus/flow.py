"""Flow control for a pipeline that never stalls: a credit counter in front, and a FIFO behind.

An item is let in only when the FIFO is sure to have room for its result. So back-pressure goes to
one counter, and there is no enable signal that fans out to every register.
"""

from typing import Any

from amaranth import Cat, Module, Signal, Value, signed
from amaranth.lib import memory, stream, wiring
from amaranth.lib.wiring import In, Out

from unbraid.hdl.bus.ram import BlockRam
from unbraid.hdl.target import is_ecp5


class Admission(wiring.Component):
    """Hands out pipeline slots, `interval` clocks apart, to at most `capacity` items at once.

    A table write that is waiting to commit gets the next slot, ahead of any item. An item's credit
    comes back when its result is `delivered`, or `dropped` because it has none.
    """

    valid: In(1)
    ready: Out(1)
    commit_waiting: In(1)
    commit_launch: In(1)
    slot_free: Out(1)
    delivered: In(1)
    dropped: In(1)

    @classmethod
    def capacity_for(cls, latency: int, interval: int) -> int:
        """The capacity that allows the full rate."""
        return -(-latency // interval) + 1 + cls._in_hand(interval)

    @staticmethod
    def _in_hand(interval: int) -> int:
        """A safety margin: the count of items is two clocks old, and may be this much too low."""
        return 2 // interval

    def __init__(self, capacity: int, interval: int) -> None:
        self._capacity = capacity
        self._interval = interval
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        admitted = self.valid & self.ready

        inside = Signal(range(self._capacity + 1))
        change, has_credit = Signal(signed(2)), Signal()
        m.d.sync += [
            change.eq(admitted - self.delivered - self.dropped),
            inside.eq(inside + change),
            has_credit.eq(inside < self._capacity - self._in_hand(self._interval)),
        ]
        m.d.comb += self.ready.eq(has_credit & self.slot_free & ~self.commit_waiting)

        free = Signal(init=1)
        m.d.comb += self.slot_free.eq(free)
        if self._interval > 1:
            remaining = Signal(range(self._interval))
            with m.If(~free):
                m.d.sync += [remaining.eq(remaining - 1), free.eq(remaining == 1)]
            with m.Elif(admitted | self.commit_launch):
                m.d.sync += [remaining.eq(self._interval - 1), free.eq(0)]
        return m


class Spacer(wiring.Component):
    """Keeps flagged items `clocks` apart. The first item after a reset counts as flagged.

    A reset does not clear the timer, because the work on the last flagged item goes on too.

    flagged: the item on offer has its flag set. It must `wait` if the last such item is too recent.
    entered: a flagged item was let in a clock ago. The next slot must be at least a clock later.
    """

    flagged: In(1)
    wait: Out(1)
    first: Out(1, init=1)
    entered: In(1)

    def __init__(self, clocks: int) -> None:
        self._clocks = clocks
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # The timer counts down to -1, so that `ready` depends on its sign bit alone.
        remaining = Signal(range(-1, self._clocks), init=-1, reset_less=True)
        m.d.comb += self.wait.eq((self.flagged | self.first) & ~remaining[-1])
        with m.If(self.entered):
            m.d.sync += [remaining.eq(self._clocks - 3), self.first.eq(0)]
        with m.Elif(~remaining[-1]):
            m.d.sync += remaining.eq(remaining - 1)
        return m


class ResultQueue(wiring.Component):
    """A FIFO for at least `capacity` results. It has no full flag: the credits rule that out."""

    LATENCY = 2
    # A deeper FIFO in LUT RAM would limit the clock frequency; see `DeepResultQueue`.
    FAST_DEPTH = 32

    def __init__(self, layout: Any, capacity: int) -> None:
        self._address_bits = (capacity - 1).bit_length()
        super().__init__({"push": In(1), "result": In(layout), "o": Out(stream.Signature(layout))})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Yosys would infer a block RAM with no output register, which is too slow.
        attrs = {"ram_style": "distributed"} if is_ecp5(platform) else {}
        m.submodules.results = results = memory.Memory(
            shape=len(Value.cast(self.result)), depth=1 << self._address_bits, init=[], attrs=attrs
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


class DeepResultQueue(ResultQueue):
    """The same FIFO in block RAM. Reads take two clocks, so a small FIFO prefetches them."""

    LATENCY = 1 + BlockRam.LATENCY + ResultQueue.LATENCY

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        capacity = Admission.capacity_for(self.LATENCY, 1)
        m.submodules.results = results = BlockRam(len(Value.cast(self.result)), self._address_bits)
        m.submodules.admission = admission = Admission(capacity, 1)
        m.submodules.front = front = ResultQueue(self.result.shape(), capacity)
        wiring.connect(m, front.o, wiring.flipped(self.o))

        head, tail = Signal(self._address_bits + 1), Signal(self._address_bits + 1)
        read, reading = admission.valid & admission.ready, Signal(BlockRam.LATENCY)
        m.d.sync += reading.eq(Cat(read, reading))
        with m.If(self.push):
            m.d.sync += head.eq(head + 1)
        with m.If(read):
            m.d.sync += tail.eq(tail + 1)
        m.d.comb += [
            results.write_address.eq(head),
            results.write_data.eq(self.result),
            results.write_enable.eq(self.push),
            results.read_address.eq(tail),
            admission.valid.eq(head != tail),
            admission.delivered.eq(self.o.valid & self.o.ready),
            front.push.eq(reading[-1]),
            front.result.eq(results.read_data),
        ]
        return m
