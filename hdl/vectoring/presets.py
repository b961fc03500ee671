"""The vectoring family's cores and presets."""

from typing import Any

from unbraid.golden.core import CoreConfig
from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.correlator import CorrelatorConfig
from unbraid.golden.vectoring.grouped import GroupedPrecoderConfig
from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.golden.vectoring.modulo import ModuloConfig
from unbraid.golden.vectoring.precoder import PrecoderConfig
from unbraid.golden.vectoring.probe import ProbeConfig
from unbraid.golden.vectoring.receiver import ReceiverConfig
from unbraid.golden.vectoring.sync import ProbeSyncConfig
from unbraid.hdl.core import Core
from unbraid.hdl.preset import Preset
from unbraid.hdl.vectoring.correlator import Correlator
from unbraid.hdl.vectoring.grouped import GroupedPrecoder
from unbraid.hdl.vectoring.matrix import MatrixStage
from unbraid.hdl.vectoring.modulo import Modulo
from unbraid.hdl.vectoring.precoder import Precoder
from unbraid.hdl.vectoring.probe import ProbeGenerator
from unbraid.hdl.vectoring.receiver import Receiver
from unbraid.hdl.vectoring.sync import ProbeSync

CORES: dict[type[CoreConfig], type[Core[Any]]] = {
    CorrelatorConfig: Correlator,
    GroupedPrecoderConfig: GroupedPrecoder,
    MatrixConfig: MatrixStage,
    ModuloConfig: Modulo,
    PrecoderConfig: Precoder,
    ProbeConfig: ProbeGenerator,
    ProbeSyncConfig: ProbeSync,
    ReceiverConfig: Receiver,
}

_TIME_SHARED = {"logic": "lower lines", "dsp": "raise fold", "bram": "lower tones"}
_GROUPED = {"logic": "lower lines", "dsp": "lower lines", "bram": "raise tone_group"}
_PER_TONE = {"bram": "lower tones"}

PRESETS = [
    Preset(
        "precoder-4x106a",
        "Precoder with modulo, 4 lines, 2,048 tones, one tone a clock",
        PrecoderConfig(),
        item="tones",
        clock_mhz=100,
        shrink=_TIME_SHARED,
    ),
    Preset(
        "precoder-4x212a",
        "Precoder with modulo, 4 lines, 4,096 tones, one tone a clock",
        PrecoderConfig(tones=4096),
        item="tones",
        clock_mhz=100,
        shrink=_TIME_SHARED,
    ),
    Preset(
        "precoder-4x212a-dual",
        "Precoder with modulo, 4 lines, 4,096 tones in groups of 4, two tones a clock",
        GroupedPrecoderConfig(lines=4, tones=4096, tones_per_clock=2),
        item="tones",
        clock_mhz=110,
        shrink=_GROUPED,
        floorplan=True,
    ),
    Preset(
        "precoder-8x106a",
        "Precoder with modulo, 8 lines, 2,048 tones in groups of 4, one tone a clock",
        GroupedPrecoderConfig(),
        item="tones",
        clock_mhz=100,
        shrink=_GROUPED,
        floorplan=True,
    ),
    Preset(
        "precoder-small",
        "Precoder with modulo, 2 lines, 256 tones, a tone in 3 clocks",
        PrecoderConfig(lines=2, tones=256, fold=3),
        item="tones",
        clock_mhz=24,
        shrink=_TIME_SHARED,
        board="icebreaker",
    ),
    Preset(
        "matrix-4x106a",
        "Linear precoder or upstream canceller, 4 lines, 2,048 tones",
        MatrixConfig(),
        item="tones",
        clock_mhz=100,
        shrink=_TIME_SHARED,
    ),
    Preset(
        "receiver",
        "One line's equalizer, modulo and slicer, 2,048 tones",
        ReceiverConfig(),
        item="tones",
        clock_mhz=100,
        shrink=_PER_TONE,
    ),
    Preset(
        "probe-generator",
        "Probe sequences with scrambler and zero column, 4 lines",
        ProbeConfig(),
        item="tones",
        clock_mhz=100,
        shrink={"logic": "lower lines"},
    ),
    Preset(
        "probe-sync",
        "Finds the zero column, then the one-tap equalizer, 2,048 tones",
        ProbeSyncConfig(),
        item="tones",
        clock_mhz=100,
        shrink=_PER_TONE,
    ),
    Preset(
        "correlator",
        "Pilot correlator with demapping-error detectors, 4 + 16 sequences",
        CorrelatorConfig(),
        item="tones",
        clock_mhz=100,
        shrink=_TIME_SHARED | {"logic": "lower unassigned"},
    ),
    Preset(
        "correlator-small",
        "Pilot correlator with detectors, 2 + 4 sequences, 256 tones",
        CorrelatorConfig(
            assigned=2, unassigned=4, length=8, tones=256, fold=8, report=Format(8, 6)
        ),
        item="tones",
        clock_mhz=24,
        shrink=_TIME_SHARED | {"logic": "lower unassigned"},
        board="icebreaker",
    ),
]
