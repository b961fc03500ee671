"""The import paths that earlier releases had. Each gives the very same module as its new path."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

ALIASES = {
    "arrays": "formats.arrays",
    "axi_driver": "cocotb.axi_driver",
    "cable": "channels.cable",
    "cache": "engines.cache",
    "checkpoint": "sweeps.checkpoint",
    "device": "engines.device",
    "driver": "cocotb.driver",
    "engine": "engines.engine",
    "files": "formats.files",
    "job": "cocotb.job",
    "links.mimo.fading": "channels.fading",
    "noise": "channels.noise",
    "pcap": "formats.pcap",
    "plant": "channels.plant",
    "pnm": "formats.pnm",
    "preeq": "formats.preeq",
    "progress": "sweeps.progress",
    "regression": "cocotb.regression",
    "scoreboard": "engines.scoreboard",
    "statistics": "sweeps.statistics",
    "sweep": "sweeps.sweep",
    "table_files": "formats.table_files",
    "tables": "links.tables",
    "testbench": "cocotb.testbench",
    "touchstone": "formats.touchstone",
    "verilator": "engines.verilator",
    "verilog": "engines.verilog",
}
"""From the old path to the new one, both within `unbraid.sim`."""


class _Importer:
    """A finder and loader for Python's import system, which knows only the old paths."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        for old, new in ALIASES.items():
            if f"{name}.".startswith(f"unbraid.sim.{old}."):
                moved_to = f"unbraid.sim.{new}{name.removeprefix(f'unbraid.sim.{old}')}"
                return ModuleSpec(name, self, loader_state=moved_to)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes an empty module, which `exec_module` then replaces."""

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def install() -> None:
    # It goes first, or a moved package's submodules would be loaded again under their old names.
    sys.meta_path.insert(0, _Importer())
