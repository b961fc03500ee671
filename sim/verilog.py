"""Portable Verilog from Amaranth designs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from amaranth import Fragment, Value
from amaranth.back import rtlil, verilog

from unbraid.hdl.core import Core
from unbraid.sim.cache import cached

__all__ = ["core_verilog"]

TOP = "top"


def to_verilog(design: Any, ports: Mapping[str, Any], name: str = TOP) -> str:
    """The module `name` with these ports, and `clk` and `rst` if it leaves its clock undriven."""
    options = {
        "name": name,
        "ports": {port: (Value.cast(signal), None) for port, signal in ports.items()},
        "emit_src": False,
    }

    def convert(folder: Path) -> None:
        (folder / "design.v").write_text(verilog.convert(Fragment.get(design, None), **options))

    netlist = rtlil.convert(Fragment.get(design, None), **options)
    return (cached("verilog", [netlist], convert) / "design.v").read_text()


def core_ports(core: Core[Any]) -> dict[str, Any]:
    """`i_payload`, `i_valid` and `i_ready`, the same for `o` and `write`, and `status`."""
    return {"_".join(path): signal for path, _, signal in core.signature.flatten(core)}


def core_verilog(core: Core[Any]) -> str:
    """The module `top`, with `clk`, a synchronous `rst` and the core's own ports."""
    return to_verilog(core, core_ports(core))
