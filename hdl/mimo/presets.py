"""The MIMO family's cores and presets."""

from typing import Any

from unbraid.golden.core import CoreConfig
from unbraid.golden.mimo.detector import DetectorConfig
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.hdl.core import Core
from unbraid.hdl.mimo.detector import Detector
from unbraid.hdl.mimo.receiver import MimoReceiver
from unbraid.hdl.preset import Preset

CORES: dict[type[CoreConfig], type[Core[Any]]] = {
    DetectorConfig: Detector,
    MimoReceiverConfig: MimoReceiver,
}

_SHRINK = {"logic": "lower candidates", "dsp": "lower candidates", "bram": "lower tones"}


def _receiver(name: str, summary: str, config: MimoReceiverConfig) -> Preset:
    shrink = {"logic": "lower lanes", "dsp": "lower lanes", "bram": "lower streams"}
    return Preset(name, summary, config, "vectors", 100, shrink, placer="static")


PRESETS = [
    _receiver(
        "mimo-4x4-64qam",
        "MIMO receiver with LLRs, 4x4, up to 64-QAM, a vector in 8 clocks",
        MimoReceiverConfig(),
    ),
    _receiver(
        "mimo-4x4-256qam",
        "MIMO receiver with LLRs, 4x4, up to 256-QAM, a vector in 8 clocks",
        MimoReceiverConfig(qam=256),
    ),
    _receiver(
        "mimo-2x2-256qam",
        "MIMO receiver with LLRs, 2x2, up to 256-QAM, a vector in 4 clocks",
        MimoReceiverConfig(streams=2, receivers=2, qam=256),
    ),
    _receiver(
        "mimo-4x4-fast",
        "MIMO receiver with hard output, 4x4, up to 64-QAM, a vector in 4 clocks",
        MimoReceiverConfig(soft=False, window=6, lanes=9, precision=7),
    ),
    Preset(
        "detector-4x4-16qam",
        "MIMO tree detector, 4x4, up to 16-QAM, a vector in 4 clocks",
        DetectorConfig(),
        item="vectors",
        clock_mhz=100,
        shrink=_SHRINK,
    ),
    Preset(
        "detector-4x4-64qam",
        "MIMO tree detector, 4x4, up to 64-QAM, a vector in 8 clocks",
        DetectorConfig(qam=64, candidates=8),
        item="vectors",
        clock_mhz=100,
        shrink=_SHRINK,
    ),
    Preset(
        "detector-small",
        "MIMO tree detector, 2x2, up to 16-QAM, a vector in 16 clocks",
        DetectorConfig(streams=2, receivers=2, candidates=1, tones=256),
        item="vectors",
        clock_mhz=24,
        shrink=_SHRINK,
        board="icebreaker",
    ),
]
