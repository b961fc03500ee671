import dataclasses

import numpy as np
import pytest

from unbraid.golden.mimo.detector import DetectorConfig
from unbraid.golden.mimo.labels import bits_of
from unbraid.golden.mimo.preprocess import factor_channels
from unbraid.sim.cocotb.testbench import verify
from unbraid.sim.engines.engine import get_engine
from unbraid.sim.links.mimo.curve import Curve, draw_vectors

CONFIGS = {
    "coarse": DetectorConfig(2, 2, 16, 4, 8, precision=5),
    "deep": DetectorConfig(4, 4, 64, 1, 8, labels="802.11"),
    "soft": DetectorConfig(2, 3, 16, 2, 4, soft=True),
    "unfolded": DetectorConfig(3, 3, 4, 4, 4, precision=6),
}


@pytest.mark.parametrize("name", CONFIGS)
def test_rtl_matches_model(name):
    verify(CONFIGS[name], items=80 if name == "deep" else 300)


@pytest.mark.parametrize(("streams", "qam"), [(2, 4), (3, 16), (4, 64)])
def test_one_build_serves_fewer_streams_and_smaller_constellations(streams, qam):
    config = dataclasses.replace(CONFIGS["deep"], tones=64)
    channels, sent, y, _ = draw_vectors(Curve(streams=streams, qam=qam), 60, 64)
    core, factored = get_engine("fixed").open(config), factor_channels(config, channels)
    core.write("tones", factored.table)
    per_axis = qam.bit_length() // 2
    found = core.process(
        {"tone": np.arange(64), "per_axis": [per_axis] * 64, "y": y * factored.scale[:, None]}
    )
    assert (found["symbol"] == np.pad(sent, ((0, 0), (0, 4 - streams)))).all()
    assert (found["bits"][:, :streams, : 2 * per_axis] == bits_of(sent, qam, "802.11")).all()
