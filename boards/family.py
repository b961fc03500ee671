"""What differs between chip families: the PLL, the tools' options and the names of resources."""

import itertools
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from amaranth import Instance, Module, Signal
from amaranth.lib import io

from unbraid.golden.errors import InputError


class Family(ABC):
    """resources: nextpnr's name for each of lut, ff, dsp and bram."""

    name: ClassVar[str]
    bitstream: ClassVar[str]
    synthesis_options: ClassVar[str]
    resources: ClassVar[dict[str, str]]

    @abstractmethod
    def dividers(self, reference_mhz: float) -> dict[tuple[int, ...], float]:
        """Every legal setting of the PLL, best first, and the clock in MHz that it gives."""

    @abstractmethod
    def pll(
        self, m: Module, pin: Any, reference_mhz: float, setting: tuple[int, ...]
    ) -> tuple[Signal, Signal]:
        """Add a PLL on the clock `pin`. Gives its clock and its lock flag."""

    @abstractmethod
    def route_options(self, platform: Any) -> list[str]:
        """nextpnr's options for the part, the pins and the routed design."""

    @abstractmethod
    def pack_command(self) -> list[str]:
        """Turns the routed design into the file `bitstream`."""

    def nearest_clock(self, reference_mhz: float, mhz: float) -> tuple[tuple[int, ...], float]:
        """The PLL's setting for the lowest clock that is at least `mhz`, and that clock."""
        clocks = self.dividers(reference_mhz)
        enough = {setting: clock for setting, clock in clocks.items() if clock >= mhz - 1e-6}
        if not enough or min(enough.values()) > 1.1 * mhz:
            raise InputError(
                f"this board's PLL makes clocks from {min(clocks.values()):g} to "
                f"{max(clocks.values()):g} MHz, and none near {mhz:g} MHz"
            )
        return min(enough.items(), key=lambda item: round(item[1], 6))


class Ecp5(Family):
    name = "ecp5"
    bitstream = "top.bit"
    synthesis_options = ""
    resources: ClassVar = {
        "lut": "TRELLIS_COMB",
        "ff": "TRELLIS_FF",
        "dsp": "MULT18X18D",
        "bram": "DP16KD",
    }

    def dividers(self, reference_mhz: float) -> dict[tuple[int, ...], float]:
        clocks: dict[tuple[int, ...], float] = {}
        for divide, multiply in itertools.product(range(1, 33), range(1, 81)):
            mhz = reference_mhz * multiply / divide
            if reference_mhz / divide >= 3.125 and 10 <= mhz <= 400:
                clocks[divide, multiply, round(600 / mhz)] = mhz  # The VCO is best near 600 MHz.
        return clocks

    def pll(
        self, m: Module, pin: Any, reference_mhz: float, setting: tuple[int, ...]
    ) -> tuple[Signal, Signal]:
        divide, multiply, from_vco = setting
        clock, locked = Signal(name="core_clock"), Signal()
        m.submodules.reference = reference = io.Buffer("i", pin)
        m.submodules.pll = Instance(
            "EHXPLLL",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=divide,
            p_CLKFB_DIV=multiply,
            p_CLKOP_DIV=from_vco,
            p_CLKOP_CPHASE=from_vco - 1,
            p_CLKOP_ENABLE="ENABLED",
            p_FEEDBK_PATH="CLKOP",
            i_CLKI=reference.i,
            i_CLKFB=clock,
            i_RST=0,
            i_STDBY=0,
            o_CLKOP=clock,
            o_LOCK=locked,
        )
        return clock, locked

    def route_options(self, platform: Any) -> list[str]:
        return [
            platform._nextpnr_device_options[platform.device],
            *("--package", platform._nextpnr_package_options[platform.package].upper()),
            *("--speed", platform.speed, "--lpf", "top.lpf", "--textcfg", "top.config"),
        ]

    def pack_command(self) -> list[str]:
        return ["ecppack", "--compress", "top.config", self.bitstream]


class Ice40(Family):
    """The UltraPlus parts, with the oscillator on the PLL's own pin."""

    name = "ice40"
    bitstream = "top.bin"
    synthesis_options = "-dsp"
    resources: ClassVar = {
        "lut": "ICESTORM_LC",
        "ff": "ICESTORM_LC",
        "dsp": "ICESTORM_DSP",
        "bram": "ICESTORM_RAM",
    }

    def dividers(self, reference_mhz: float) -> dict[tuple[int, ...], float]:
        clocks: dict[tuple[int, ...], float] = {}
        for divide, multiply, shift in itertools.product(range(1, 17), range(1, 129), range(1, 7)):
            vco = reference_mhz * multiply / divide
            if reference_mhz / divide >= 10 and 533 <= vco <= 1066 and 16 <= vco / 2**shift <= 275:
                clocks[divide, multiply, shift] = vco / 2**shift
        return clocks

    def pll(
        self, m: Module, pin: Any, reference_mhz: float, setting: tuple[int, ...]
    ) -> tuple[Signal, Signal]:
        divide, multiply, shift = setting
        clock, locked = Signal(name="core_clock"), Signal()
        m.submodules.pll = Instance(
            "SB_PLL40_PAD",
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=divide - 1,
            p_DIVF=multiply - 1,
            p_DIVQ=shift,
            p_FILTER_RANGE=1
            + sum(reference_mhz / divide >= edge for edge in (17, 26, 44, 66, 101)),
            i_PACKAGEPIN=pin.io,
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=clock,
            o_LOCK=locked,
        )
        return clock, locked

    def route_options(self, platform: Any) -> list[str]:
        return [
            platform._nextpnr_device_options[platform.device],
            *("--package", platform.package.lower(), "--pcf", "top.pcf", "--asc", "top.asc"),
        ]

    def pack_command(self) -> list[str]:
        return ["icepack", "top.asc", self.bitstream]
