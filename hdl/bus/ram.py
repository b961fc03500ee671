"""Block RAM and LUT RAM. All of the cores' memories are made here."""

from typing import Any

from amaranth import Cat, ClockSignal, Const, Instance, Module, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from unbraid.hdl.target import is_ecp5

# The data width of a DP16KD, by the number of address bits.
ECP5_WIDTHS = dict.fromkeys(range(6, 11), 18) | {11: 9, 12: 4, 13: 2, 14: 1}
ECP5_ADDRESS_BITS = 14
WIDE_ADDRESS_BITS, WIDE = 9, 36


class BlockRam(wiring.Component):
    """2**`address_bits` words, zero at power-up. A read takes `LATENCY` clocks.

    A word must not be read in the clock that writes it: a real block gives rubbish then. With
    `single_port`, writes go to `read_address`, there is no `write_address`, and half the address
    wires are saved. With `wide`, a memory of up to 512 words takes half as many ECP5 blocks, at 36
    bits each, and the read in the clock of a write is rubbish even with a single port.

    Yosys never uses an ECP5 block's output register, without which the block takes 5.8 ns from
    clock to data. So on that family a deep memory is made of DP16KD with that register on.
    Everywhere else, simulation included, it is portable logic with the same latency.
    """

    LATENCY = 2

    def __init__(
        self, width: int, address_bits: int, *, single_port: bool = False, wide: bool = False
    ) -> None:
        self._single_port, self._wide = single_port, wide
        ports = {
            "read_address": In(address_bits),
            "read_data": Out(width),
            "write_enable": In(1),
            "write_data": In(width),
        }
        super().__init__(ports if single_port else ports | {"write_address": In(address_bits)})

    def elaborate(self, platform: Any) -> Module:
        address = self.read_address if self._single_port else self.write_address
        if is_ecp5(platform) and len(address) in ECP5_WIDTHS:
            is_wide = self._wide and len(address) <= WIDE_ADDRESS_BITS
            return self._wide_primitives(address) if is_wide else self._primitives(address)
        return self._portable(address)

    def _portable(self, write_address: Value) -> Module:
        m = Module()
        width, depth = len(self.read_data), 1 << len(write_address)
        m.submodules.words = words = memory.Memory(shape=width, depth=depth, init=[])
        write, read = words.write_port(), words.read_port()
        held = Signal(width, reset_less=True)
        m.d.sync += held.eq(read.data)
        m.d.comb += [
            write.addr.eq(write_address),
            write.data.eq(self.write_data),
            write.en.eq(self.write_enable),
            read.addr.eq(self.read_address),
            self.read_data.eq(held),
        ]
        if self._single_port:
            m.d.comb += read.en.eq(~self.write_enable)
        return m

    def _primitives(self, write_address: Value) -> Module:
        m = Module()
        width = ECP5_WIDTHS[len(write_address)]
        addresses = {"A": write_address} | ({} if self._single_port else {"B": self.read_address})
        reader = "A" if self._single_port else "B"
        for low in range(0, len(self.read_data), width):
            bits = slice(low, min(low + width, len(self.read_data)))
            m.submodules += Instance(
                "DP16KD",
                *(pin for port, at in addresses.items() for pin in _port_pins(port, at, width)),
                *(("i", f"DIA{k}", bit) for k, bit in enumerate(self.write_data[bits])),
                *(("o", f"DO{reader}{k}", bit) for k, bit in enumerate(self.read_data[bits])),
                ("p", f"REGMODE_{reader}", "OUTREG"),
                *([] if self._single_port else [("i", "WEB", Const(0))]),
                i_WEA=self.write_enable,
                p_DATA_WIDTH_A=width,
                p_DATA_WIDTH_B=width,
                p_GSR="DISABLED",
            )
        return m

    def _wide_primitives(self, write_address: Value) -> Module:
        """Port A writes and B reads. Each has both ports' data pins, with A's as the low half."""
        m = Module()
        pins = [(port, k) for port in "AB" for k in range(WIDE // 2)]
        for low in range(0, len(self.read_data), WIDE):
            written, read = self.write_data[low : low + WIDE], self.read_data[low : low + WIDE]
            m.submodules += Instance(
                "DP16KD",
                *_port_pins("A", write_address, WIDE),
                *_port_pins("B", self.read_address, WIDE),
                *(("i", f"DI{p}{k}", bit) for (p, k), bit in zip(pins, written, strict=False)),
                *(("o", f"DO{p}{k}", bit) for (p, k), bit in zip(pins, read, strict=False)),
                *(("p", f"REGMODE_{port}", "OUTREG") for port in "AB"),
                *(("p", f"DATA_WIDTH_{port}", WIDE) for port in "AB"),
                i_WEA=self.write_enable,
                i_WEB=Const(0),
                p_GSR="DISABLED",
            )
        return m


class LutRam(wiring.Component):
    """A few words in the logic's own cells. A read takes one clock, and gives the old word if that
    is being written. It is marked as distributed RAM, or Yosys would put a wide one in block RAM
    with no output register."""

    LATENCY = 1

    def __init__(self, width: int, address_bits: int) -> None:
        read = {"read_address": In(address_bits), "read_data": Out(width)}
        write = {"write_enable": In(1), "write_data": In(width), "write_address": In(address_bits)}
        super().__init__(read | write)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        attrs = {"ram_style": "distributed"} if is_ecp5(platform) else {}
        m.submodules.words = words = memory.Memory(
            shape=len(self.read_data), depth=1 << len(self.read_address), init=[], attrs=attrs
        )
        write, read = words.write_port(), words.read_port()
        m.d.comb += [
            write.addr.eq(self.write_address),
            write.data.eq(self.write_data),
            write.en.eq(self.write_enable),
            read.addr.eq(self.read_address),
            self.read_data.eq(read.data),
        ]
        return m


def _port_pins(port: str, address: Value, width: int) -> list[tuple[str, str, Any]]:
    """A DP16KD port that is always on. The address sits in the top pins of the mode's range."""
    widths = ECP5_WIDTHS.items()
    used = WIDE_ADDRESS_BITS if width == WIDE else max(b for b, data in widths if data == width)
    byte_enables = {18: 0b11, WIDE: 0b1111 * (port == "A")}.get(width, 0)
    pins = Cat(
        Const(byte_enables, ECP5_ADDRESS_BITS - used), address, Const(0, used - len(address))
    )
    return [
        *(("i", f"AD{port}{k}", bit) for k, bit in enumerate(pins)),
        *(("i", f"CS{port}{k}", Const(0)) for k in range(3)),
        ("i", f"CLK{port}", ClockSignal()),
        ("i", f"CE{port}", Const(1)),
        ("i", f"OCE{port}", Const(1)),
        ("i", f"RST{port}", Const(0)),
    ]
