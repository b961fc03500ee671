"""The DOCSIS family's cores and presets."""

from typing import Any

from unbraid.golden.core import CoreConfig
from unbraid.golden.docsis.converter import ConverterConfig
from unbraid.golden.docsis.dfe import DfeConfig
from unbraid.golden.docsis.preequalizer import PreEqualizerConfig
from unbraid.hdl.core import Core
from unbraid.hdl.docsis.converter import TapConverter
from unbraid.hdl.docsis.dfe import Dfe
from unbraid.hdl.docsis.preequalizer import PreEqualizer
from unbraid.hdl.preset import Preset

CORES: dict[type[CoreConfig], type[Core[Any]]] = {
    ConverterConfig: TapConverter,
    DfeConfig: Dfe,
    PreEqualizerConfig: PreEqualizer,
}

_SHRINK = {"logic": "lower forward or feedback", "dsp": "lower precision", "bram": "lower preamble"}
# 5.12 Msym/s at 24 clocks a symbol is 122.88 MHz.
_REAL_TIME_MHZ = 125

PRESETS = [
    Preset(
        "dfe",
        "DOCSIS burst equalizer with carrier recovery, 8 + 16 taps, a symbol in 24 clocks",
        DfeConfig(),
        item="symbols",
        clock_mhz=_REAL_TIME_MHZ,
        shrink=_SHRINK,
    ),
    Preset(
        "dfe-small",
        "DOCSIS burst equalizer, 2 + 3 taps, a symbol in 24 clocks",
        DfeConfig(forward=2, feedback=3, preamble=256, precision=7, carrier=False),
        item="symbols",
        clock_mhz=24,
        shrink=_SHRINK,
        board="icebreaker",
    ),
    Preset(
        "tap-converter",
        "DFE taps to a modem's 8 or 24 pre-equalizer taps, in 512 clocks",
        ConverterConfig(),
        item="conversions",
        clock_mhz=100,
        shrink={"logic": "lower precision", "dsp": "lower precision"},
    ),
    Preset(
        "pre-equalizer",
        "A cable modem's 24-tap pre-equalizer, a symbol in 24 clocks",
        PreEqualizerConfig(),
        item="symbols",
        clock_mhz=_REAL_TIME_MHZ,
        shrink={"logic": "lower taps", "dsp": "raise fold"},
    ),
]
