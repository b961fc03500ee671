"""This family's lines of the catalog."""

from typing import Any

from unbraid.golden.core import CoreConfig
from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.hdl.core import Core
from unbraid.hdl.preset import Preset
from unbraid.hdl.vectoring.matrix import MatrixStage

CORES: dict[type[CoreConfig], type[Core[Any]]] = {
    MatrixConfig: MatrixStage,
}

PRESETS: list[Preset] = [
    Preset(
        "matrix-4x106a",
        "Linear precoder or upstream canceller, 4 lines of 106a, one tone a clock",
        MatrixConfig(),
        item="tones",
        clock_mhz=100,
        shrink={
            "lut": "lower lines",
            "ff": "lower lines",
            "dsp": "raise fold",
            "bram": "lower tones",
        },
    ),
]
