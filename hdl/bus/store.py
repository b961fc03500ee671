"""Memories that a datapath fills by itself: long delays, and results kept for later."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Signal, Value, unsigned

from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.bus.ram import ECP5_WIDTHS, BlockRam, LutRam

_FEW_REGISTERS = 4
_LUT_ADDRESS_BITS = 4
_BLOCK_ADDRESS_BITS = min(ECP5_WIDTHS)


def delay_line(pipe: Pipeline, staged: Staged, stage: int) -> Staged:
    """`pipe.delay`, through a RAM if that saves more than a few registers for each bit."""
    clocks, bits = stage - staged.stage, Value.cast(staged.value)
    if clocks <= _FEW_REGISTERS * (pipe.interval if staged.held else 1):
        return pipe.delay(staged, stage)
    ram: Any
    if clocks - LutRam.LATENCY <= 1 << _LUT_ADDRESS_BITS:
        ram = LutRam(len(bits), _LUT_ADDRESS_BITS)
    else:
        ram = BlockRam(
            len(bits), max(_BLOCK_ADDRESS_BITS, (clocks - BlockRam.LATENCY).bit_length())
        )
    pipe.add(f"{staged.name}_line", ram)
    behind = Signal(len(ram.read_address), name=f"{staged.name}_behind", reset_less=True)
    ahead = Signal.like(behind, name=f"{staged.name}_ahead")
    late = Signal(staged.value.shape(), name=f"{staged.name}_s{stage}")
    pipe.m.d.sync += [behind.eq(behind + 1), ahead.eq(behind + (clocks - ram.LATENCY + 1))]
    pipe.m.d.comb += [
        ram.write_enable.eq(1),
        ram.write_address.eq(ahead),
        ram.write_data.eq(bits),
        ram.read_address.eq(behind),
        Value.cast(late).eq(ram.read_data),
    ]
    return Staged(late, stage, staged.name, staged.held)


class Store:
    """A memory that one pipeline writes and others read. Each job under way has its own bank.

    Each read gets a RAM of its own. The RAMs are made last, once the timetable is known and with it
    the number of banks. The timetable must also see that a word is written before it is read.
    """

    LATENCY = BlockRam.LATENCY

    def __init__(self, name: str, shape: Any, *sizes: int) -> None:
        """A bank is an array of words, with these sizes."""
        self._name, self._shape = name, shape
        self._widths = [(size - 1).bit_length() for size in sizes]
        self._reads: list[tuple[Pipeline, Staged, Value]] = []

    def write(
        self, pipe: Pipeline, enable: Staged, word: Staged, bank: Staged, *indices: Staged
    ) -> int:
        """Gives the stage in which the word is written."""
        address = self._address(pipe, bank, indices)
        stage = max(enable.stage, word.stage, address.stage)
        self.write_stage = stage
        self._write = [pipe.delay(each, stage).value for each in (enable, word, address)]
        return stage

    def read(self, pipe: Pipeline, bank: Staged, *indices: Staged, stage: int = 0) -> Staged:
        """The word arrives in `stage`, or as soon after its address as it can."""
        address = self._address(pipe, bank, indices)
        address = delay_line(pipe, address, max(address.stage, stage - self.LATENCY))
        word = Signal(self._shape, name=self._name)
        self._reads.append((pipe, address, Value.cast(word)))
        return Staged(word, address.stage + self.LATENCY, self._name, address.held)

    def build(self, banks: int) -> None:
        """Make the RAMs, with room for at least this many banks."""
        bits = sum(self._widths) + (banks - 1).bit_length()
        enable, written, write_address = self._write
        for pipe, address, word in self._reads:
            ram: Any
            if bits <= _LUT_ADDRESS_BITS:
                ram, late = LutRam(len(word), bits), Signal.like(word, reset_less=True)
                pipe.m.d.sync += late.eq(ram.read_data)
            else:
                ram = BlockRam(len(word), max(bits, _BLOCK_ADDRESS_BITS))
                late = ram.read_data
            pipe.add(f"{self._name}_ram", ram)
            pipe.m.d.comb += [
                ram.write_enable.eq(enable),
                ram.write_address.eq(write_address[:bits]),
                ram.write_data.eq(written),
                ram.read_address.eq(address.value[:bits]),
                word.eq(late),
            ]

    def _address(self, pipe: Pipeline, bank: Staged, indices: Sequence[Staged]) -> Staged:
        def joined(bank: Value, *indices: Value) -> Value:
            parts = zip(indices, self._widths, strict=True)
            return Cat(*(cast(index, unsigned(width)) for index, width in parts), bank)

        return pipe.wire(f"{self._name}_address", joined, bank, *indices)
