"""Every core and every preset. Each family lists its own in its `presets` module."""

from typing import Any

from unbraid.golden.core import CoreConfig
from unbraid.golden.errors import require, require_choice
from unbraid.hdl.core import Core
from unbraid.hdl.docsis import presets as docsis
from unbraid.hdl.mimo import presets as mimo
from unbraid.hdl.preset import Preset
from unbraid.hdl.vectoring import presets as vectoring

__all__ = ["PRESETS", "build_core", "get_preset"]

_FAMILIES = (vectoring, mimo, docsis)
_CORES = {config: core for family in _FAMILIES for config, core in family.CORES.items()}
PRESETS: dict[str, Preset] = {p.name: p for family in _FAMILIES for p in family.PRESETS}


def get_preset(name: str) -> Preset:
    """The preset with this name. An unknown name raises an error that lists the known ones."""
    require_choice("the preset", name, PRESETS)
    return PRESETS[name]


def config_named(name: str) -> CoreConfig:
    """The default configuration of the class with this name."""
    kinds = {kind.__name__: kind for kind in _CORES}
    require_choice("the core", name, kinds)
    return kinds[name]()


def build_core(config: CoreConfig, *, tag_bits: int = 0, fast_tables: bool = False) -> Core[Any]:
    """The hardware for a configuration. `Core` describes the options."""
    require(type(config) in _CORES, f"no core in the catalog takes a {type(config).__name__}")
    return _CORES[type(config)](config, tag_bits=tag_bits, fast_tables=fast_tables)
