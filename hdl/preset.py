"""Presets, which are the named configurations that `unbraid list` shows."""

from dataclasses import dataclass

from unbraid.golden.core import CoreConfig

__all__ = ["Preset"]


@dataclass(frozen=True)
class Preset:
    """A named configuration.

    item: what its throughput counts, in the plural, as in "tones".
    clock_mhz: the clock that a bitstream of it runs at.
    board: the board that it is sized for.
    shrink: for "logic", "dsp" and "bram", the change that saves it, as in "raise fold".
    placer: nextpnr's placer for it. "static" finds much shorter wires for a large design.
    floorplan: whether `unbraid.boards.floorplan` places its multipliers and RAM blocks first.
    """

    name: str
    summary: str
    config: CoreConfig
    item: str
    clock_mhz: float
    shrink: dict[str, str]
    board: str = "ulx3s-85f"
    placer: str = "heap"
    floorplan: bool = False
