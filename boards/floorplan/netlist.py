"""Read the JSON netlist that Yosys writes."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from unbraid.golden.errors import InputError, require
from unbraid.sim.formats.files import read_text

MAX_BYTES = 500_000_000
MAX_CELLS = 300_000  # The largest ECP5 has 84,000 LUTs and as many flip-flops.
_CONSTANTS = ("0", "1", "x", "z")


class Cell(NamedTuple):
    """nets: the numbers of those that it touches. attributes: the design's own, to be changed."""

    kind: str
    nets: set[int]
    attributes: dict[str, Any]


def read_netlist(path: Path) -> tuple[Any, dict[str, Any], list[Cell]]:
    """The whole design as it was parsed, its top module, and that module's cells."""
    text = read_text(path, MAX_BYTES)
    try:
        design = json.loads(text)
        modules = design["modules"]
        (top,) = (module for module in modules.values() if "top" in module["attributes"])
        cells = [_cell(each) for each in top["cells"].values()]
        used = [modules[kind] for kind in {cell.kind for cell in cells} if kind in modules]
        is_flat = all({"blackbox", "whitebox"} & set(module["attributes"]) for module in used)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is not a netlist with one top module, as `synth_ecp5 -json` writes it"
        ) from None
    require(is_flat, f"{path} still has submodules; synthesize it without -noflatten")
    require(len(cells) <= MAX_CELLS, f"{path} has more than the limit of {MAX_CELLS:,} cells")
    return design, top, cells


def _cell(parsed: Any) -> Cell:
    pins = parsed["connections"].values()
    nets = {bit for bits in pins for bit in bits if bit not in _CONSTANTS}
    if not all(isinstance(net, int) for net in nets) or not isinstance(parsed["attributes"], dict):
        raise TypeError
    return Cell(parsed["type"], nets, parsed["attributes"])
