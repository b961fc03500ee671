"""The boards. Each needs a platform with a default clock, a `uart` and two `led`s."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.icesugar import ICESugarPlatform
from amaranth_boards.ulx3s import ULX3S_85F_Platform
from amaranth_boards.versa_ecp5 import VersaECP5Platform

from unbraid.boards.family import Ecp5, Family, Ice40
from unbraid.golden.errors import require_choice, require_number

__all__ = ["BOARDS"]


@dataclass(frozen=True)
class Board:
    """loader: the command that loads a bitstream, whose path is added to it."""

    platform: Callable[[], Any]
    family: Family
    loader: tuple[str, ...]

    @property
    def device(self) -> str:
        """The part, with its speed grade if the family has grades."""
        platform = self.platform()
        return (
            f"{platform.device}-{platform.speed}" if hasattr(platform, "speed") else platform.device
        )

    @property
    def reference_mhz(self) -> float:
        return self.platform().default_clk_frequency / 1e6

    def clock_mhz(self, at_least: float) -> float:
        """The lowest clock that the PLL can make that is `at_least` this."""
        require_number("the clock", at_least, 1, 1000)
        return self.family.nearest_clock(self.reference_mhz, at_least)[1]


BOARDS = {
    "ulx3s-85f": Board(ULX3S_85F_Platform, Ecp5(), ("openFPGALoader", "--board", "ulx3s")),
    "versa-ecp5": Board(VersaECP5Platform, Ecp5(), ("openFPGALoader", "--cable", "ft2232")),
    "icebreaker": Board(ICEBreakerPlatform, Ice40(), ("iceprog",)),
    "icesugar": Board(ICESugarPlatform, Ice40(), ("icesprog",)),
}


def get_board(name: str) -> Board:
    require_choice("the board", name, BOARDS)
    return BOARDS[name]
