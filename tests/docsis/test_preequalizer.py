import numpy as np
import pytest

from unbraid.golden.docsis.preequalizer import PreEqualizerConfig
from unbraid.golden.docsis.wire import ADJUST, SET, EqualizerData, encode_tlv
from unbraid.sim.channels.noise import gaussian
from unbraid.sim.cocotb.testbench import verify
from unbraid.sim.links.docsis.modem import Modem


@pytest.mark.parametrize(
    "config", [PreEqualizerConfig(3, 1), PreEqualizerConfig(8, 5)], ids=["unfolded", "folded"]
)
def test_rtl_matches_model(config):
    verify(config)


def test_set_replaces_and_adjust_convolves():
    first, second = np.eye(8)[3] + 0.1 * gaussian(np.random.default_rng(1), (2, 8))
    modem = Modem(8, 4, engine="fixed")
    modem.receive(encode_tlv(SET, EqualizerData.from_values(4, first)))
    assert modem.taps == pytest.approx(first / np.linalg.norm(first), abs=1e-4)
    assert modem.transmit(second)[:15] == pytest.approx(np.convolve(modem.taps, second), abs=3e-4)
    modem.receive(encode_tlv(ADJUST, EqualizerData.from_values(4, second)))
    both = np.convolve(first, second)[3:11]
    assert modem.taps == pytest.approx(both / np.linalg.norm(both), abs=3e-4)
