"""Fix where a netlist's multipliers and RAM blocks go, before nextpnr places the rest.

nextpnr's placers put these *hard blocks* far from the adders that feed them. In a design with many
multipliers, the long wires that result cannot be routed. With the hard blocks fixed in good places,
the logic settles between them.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from unbraid.boards.board import Board, get_board
from unbraid.boards.floorplan.annealing import assign_sites
from unbraid.boards.floorplan.coupling import coupling
from unbraid.boards.floorplan.sites import find_sites
from unbraid.golden.errors import InputError, require, require_integer
from unbraid.sim.formats.files import read_text, replacing, require_writable

__all__ = ["floorplan"]

MAX_NETLIST_BYTES = 500_000_000


class DoesNotFit(InputError):
    """The netlist has more hard blocks of some kind than the part."""


def floorplan(netlist: Path, out: Path, board: str = "ulx3s-85f", *, seed: int = 1) -> int:
    """Copy Yosys's JSON `netlist` to `out`, with a `BEL` attribute on each hard block.

    Gives how many blocks it placed. One that already has a `BEL` keeps its place.
    """
    require_integer("the seed", seed, 1, 2**31 - 1)
    require_writable(out)
    target = get_board(board)
    require(target.family.hard_blocks, f"there is no floorplanner for the {target.device}")
    return place_hard_blocks(netlist, out, target, seed)


def place_hard_blocks(netlist: Path, out: Path, target: Board, seed: int) -> int:
    design, cells = _read_netlist(netlist)
    blocks = [cell for cell in cells if cell["type"] in target.family.hard_blocks]
    logic = [cell for cell in cells if cell["type"] not in target.family.hard_blocks]
    sites = find_sites(target)
    for kind in target.family.hard_blocks:
        needed, present = _kinds(blocks).count(kind), sites.kinds.count(kind)
        if needed > present:
            raise DoesNotFit(f"{netlist} has {needed} {kind}, and the {target.device} {present}")

    fixed = _fixed_sites(blocks, sites.names, sites.kinds)
    if blocks:
        pull = coupling([_nets(cell) for cell in blocks], [_nets(cell) for cell in logic])
        places = assign_sites(pull, _kinds(blocks), sites, fixed, np.random.default_rng(seed))
        for cell, place in zip(blocks, places, strict=True):
            cell["attributes"]["BEL"] = sites.names[place]
    with replacing(out) as file:
        file.write(json.dumps(design).encode())
    return len(blocks) - len(fixed)


def _read_netlist(path: Path) -> tuple[Any, list[Any]]:
    """The whole design, and the cells of its top module."""
    text = read_text(path, MAX_NETLIST_BYTES)
    try:
        design = json.loads(text)
        modules = design["modules"]
        (top,) = (module for module in modules.values() if "top" in module["attributes"])
        cells = list(top["cells"].values())
        for cell in cells:
            _nets(cell), cell["attributes"].keys()
        inner = {kind for kind in _kinds(cells) if kind in modules}
        inner = {k for k in inner if not {"blackbox", "whitebox"} & set(modules[k]["attributes"])}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is not a netlist with one top module, as `synth_ecp5 -json` writes it"
        ) from None
    require(not inner, f"{path} still has submodules; synthesize it without -noflatten")
    return design, cells


def _kinds(cells: list[Any]) -> list[str]:
    return [cell["type"] for cell in cells]


def _nets(cell: Any) -> set[int]:
    """Yosys numbers its nets, and writes a constant as a string."""
    return {bit for bits in cell["connections"].values() for bit in bits if isinstance(bit, int)}


def _fixed_sites(blocks: list[Any], names: list[str], kinds: list[str]) -> dict[int, int]:
    """The site of each block that the netlist has already placed."""
    fixed: dict[int, int] = {}
    for number, cell in enumerate(blocks):
        if (name := cell["attributes"].get("BEL")) is not None:
            known = name in names and kinds[names.index(name)] == cell["type"]
            require(known, f"{name} is not a site for a {cell['type']} on this part")
            require(names.index(name) not in fixed.values(), f"two cells are placed at {name}")
            fixed[number] = names.index(name)
    return fixed
