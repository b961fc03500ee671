"""What differs between chip families: the PLL, the tools' options and the names of resources."""

import itertools
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from amaranth import Instance, Module, Signal
from amaranth.lib import io

from unbraid.golden.errors import InputError


class Family(ABC):
    """resources: nextpnr's name for each of lut, ff, dsp and bram.

    file_options: nextpnr's options for the pins and the routed design.
    hard_blocks: the cell types that the floorplanner can place.
    """

    name: ClassVar[str]
    bitstream: ClassVar[str]
    synthesis_options: ClassVar[str]
    file_options: ClassVar[tuple[str, ...]]
    resources: ClassVar[dict[str, str]]
    hard_blocks: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def dividers(self, reference_mhz: float) -> dict[tuple[int, ...], float]:
        """Every legal setting of the PLL, best first, and the clock in MHz that it gives."""

    @abstractmethod
    def pll(
        self, m: Module, pin: Any, reference_mhz: float, setting: tuple[int, ...]
    ) -> tuple[Signal, Signal]:
        """Add a PLL on the clock `pin`. Gives its clock and its lock flag."""

    @abstractmethod
    def multiplier_mhz(self, platform: Any) -> float:
        """The fastest clock of the part's multipliers, whose insides nextpnr does not time."""

    @abstractmethod
    def part_options(self, platform: Any) -> list[str]:
        """nextpnr's options for the part."""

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
    file_options = ("--lpf", "top.lpf", "--textcfg", "top.config")
    hard_blocks = ("MULT18X18D", "DP16KD")
    resources: ClassVar = {
        "lut": "TRELLIS_COMB",
        "ff": "TRELLIS_FF",
        "dsp": "MULT18X18D",
        "bram": "DP16KD",
    }

    def dividers(self, reference_mhz: float) -> dict[tuple[int, ...], float]:
        """The loop runs through the output CLKOP, which is the clock wherever it can be.

        The phase detector needs 10 MHz or more, so that output has coarse steps. The clocks between
        them come from CLKOS, a second divider of the oscillator.
        """
        direct: dict[tuple[int, ...], float] = {}
        second: dict[tuple[int, ...], float] = {}
        for divide, multiply in itertools.product(range(1, 33), range(1, 81)):
            mhz = reference_mhz * multiply / divide
            if reference_mhz / divide >= 10 and 10 <= mhz <= 400:
                direct[divide, multiply, round(600 / mhz)] = mhz  # The VCO is best near 600 MHz.
                for loop in range(math.ceil(400 / mhz), math.floor(800 / mhz) + 1):
                    vco = mhz * loop
                    for output in range(math.ceil(vco / 400), math.floor(vco / 10) + 1):
                        second[divide, multiply, loop, output] = vco / output
        return direct | second

    def multiplier_mhz(self, platform: Any) -> float:
        """Lattice gives 225 MHz for grade 8. The others are scaled by the grades' other figures."""
        return {"6": 175.0, "7": 200.0, "8": 225.0}[platform.speed]

    def pll(
        self, m: Module, pin: Any, reference_mhz: float, setting: tuple[int, ...]
    ) -> tuple[Signal, Signal]:
        divide, multiply, from_vco, *output = setting
        clock, locked = Signal(name="core_clock"), Signal()
        feedback, second = clock, {}
        if output:
            feedback = Signal()
            second = {
                "p_CLKOS_ENABLE": "ENABLED",
                "p_CLKOS_DIV": output[0],
                "p_CLKOS_CPHASE": output[0] - 1,
                "o_CLKOS": clock,
            }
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
            i_CLKFB=feedback,
            i_RST=0,
            i_STDBY=0,
            o_CLKOP=feedback,
            o_LOCK=locked,
            **second,
        )
        return clock, locked

    def part_options(self, platform: Any) -> list[str]:
        return [
            platform._nextpnr_device_options[platform.device],
            *("--package", platform._nextpnr_package_options[platform.package].upper()),
            *("--speed", platform.speed),
        ]

    def pack_command(self) -> list[str]:
        return ["ecppack", "--compress", "top.config", self.bitstream]


class Ice40(Family):
    """The UltraPlus parts, with the oscillator on the PLL's own pin."""

    name = "ice40"
    bitstream = "top.bin"
    synthesis_options = "-dsp"
    file_options = ("--pcf", "top.pcf", "--asc", "top.asc")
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

    def multiplier_mhz(self, platform: Any) -> float:
        return 50.0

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

    def part_options(self, platform: Any) -> list[str]:
        return [
            platform._nextpnr_device_options[platform.device],
            *("--package", platform.package.lower()),
        ]

    def pack_command(self) -> list[str]:
        return ["icepack", "top.asc", self.bitstream]
