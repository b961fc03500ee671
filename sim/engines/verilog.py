"""Verilog from Amaranth designs."""

from pathlib import Path
from typing import Any

from amaranth import Fragment, Value
from amaranth.back import rtlil, verilog
from amaranth.lib import wiring

from unbraid.sim.engines.cache import cached

__all__ = ["component_verilog"]

TOP = "top"


def component_ports(component: wiring.Component) -> dict[str, Value]:
    """For a core: `i_payload`, `i_valid`, `i_ready`, the same for `o` and `write`, `status`."""
    members = component.signature.flatten(component)
    return {"_".join(path): Value.cast(signal) for path, _, signal in members}


def component_verilog(component: wiring.Component, name: str = TOP, platform: Any = None) -> str:
    """The module `name`, with the component's ports. With no platform it is portable.

    It has `clk` and a synchronous `rst` too, unless the component drives its own clock.
    """
    ports = {port: (signal, None) for port, signal in component_ports(component).items()}
    options = {"name": name, "ports": ports, "emit_src": False}

    def convert(folder: Path) -> None:
        text = verilog.convert(Fragment.get(component, platform), **options)
        (folder / "design.v").write_text(text)

    netlist = rtlil.convert(Fragment.get(component, platform), **options)
    return (cached("verilog", [netlist], convert) / "design.v").read_text()
