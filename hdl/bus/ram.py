"""The one place where a block RAM is made, and its small relative."""

from typing import Any

from amaranth import Cat, ClockSignal, Const, Instance, Module, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from unbraid.hdl.target import is_ecp5

# The data width of a DP16KD, by the number of address bits.
ECP5_WIDTHS = dict.fromkeys(range(6, 11), 18) | {11: 9, 12: 4, 13: 2, 14: 1}
ECP5_ADDRESS_BITS = 14


class BlockRam(wiring.Component):
    """2**`address_bits` words, zero at power-up. A read takes `LATENCY` clocks.

    A word must not be read in the clock that writes it: a real block gives rubbish then. With
    `single_port`, writes go to `read_address`, there is no `write_address`, and half the address
    wires are saved.

    Yosys never uses an ECP5 block's output register, without which the block takes 5.8 ns from
    clock to data. So on that family a deep memory is made of DP16KD with that register on.
    Everywhere else, simulation included, it is the portable twin.
    """

    LATENCY = 2

    def __init__(self, width: int, address_bits: int, *, single_port: bool = False) -> None:
        self._single_port = single_port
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
            return self._primitives(address)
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


class LutRam(wiring.Component):
    """A few words in the logic's own cells. A read takes one clock, and gives the old word if that
    is being written. Left to itself, Yosys would put a wide one in slow inferred blocks."""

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
    used = max(bits for bits, data in ECP5_WIDTHS.items() if data == width)
    byte_enables = 0b11 if width == 18 else 0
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
