"""Give constant pins a driver nearby.

nextpnr drives all the zeros of a design from one LUT, and all the ones from another, and may put
those at the chip's edge. It routes their wires last, through the crowded middle, which can take
longer than all the other wires together.
"""

import itertools
import re
from collections.abc import Hashable
from typing import Any

_ROUTED_PINS = {
    "CCU2C": ("CIN",),
    "MULT18X18D": ("CE", "RST", "SIGNED", "SOURCE"),
    "TRELLIS_DPR16X4": ("RAD", "WAD", "WRE"),
}
"""By cell type, how the names begin of the pins that need a wire even for a constant."""


def tie_locally(module: dict[str, Any]) -> None:
    """Add a constant LUT for each cell that needs one. The multipliers must have their sites."""
    cells = module["cells"]
    numbers = itertools.count(_highest_net(module) + 1)
    nets: dict[Hashable, int] = {}

    def driven(group: Hashable, constant: str) -> int:
        if (group, constant) not in nets:
            net = nets[group, constant] = next(numbers)
            cells[f"$constant${net}"] = _constant_lut(constant, net)
        return nets[group, constant]

    for name, cell in list(cells.items()):
        for pin, bits in cell["connections"].items():
            if pin.startswith(_ROUTED_PINS.get(cell["type"], ())):
                group = _dsp_block(cell) if cell["type"] == "MULT18X18D" else name
                bits[:] = [driven(group, bit) if bit in ("0", "1") else bit for bit in bits]


def _dsp_block(multiplier: dict[str, Any]) -> tuple[int, int]:
    """The first column and the row of its block, whose four multipliers share their controls."""
    site = multiplier["attributes"]["BEL"]
    column, row, _, offset = map(int, re.findall(r"\d+", site))
    return column - offset, row


def _highest_net(module: dict[str, Any]) -> int:
    pins = [bits for cell in module["cells"].values() for bits in cell["connections"].values()]
    named = [each["bits"] for key in ("ports", "netnames") for each in module.get(key, {}).values()]
    return max((bit for bits in pins + named for bit in bits if isinstance(bit, int)), default=1)


def _constant_lut(constant: str, net: int) -> dict[str, Any]:
    return {
        "type": "LUT4",
        "parameters": {"INIT": constant * 16},
        "attributes": {},
        "port_directions": dict.fromkeys("ABCD", "input") | {"Z": "output"},
        "connections": {pin: ["0"] for pin in "ABCD"} | {"Z": [net]},
    }
