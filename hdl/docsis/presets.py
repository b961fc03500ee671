"""This family's lines of the catalog."""

from typing import Any

from unbraid.golden.core import CoreConfig
from unbraid.hdl.core import Core
from unbraid.hdl.preset import Preset

CORES: dict[type[CoreConfig], type[Core[Any]]] = {}

PRESETS: list[Preset] = []
