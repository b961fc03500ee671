import numpy as np
import pytest

from unbraid.golden.docsis import symbols
from unbraid.golden.docsis.dfe import DfeConfig
from unbraid.sim.links.docsis.head_end import HeadEnd
from unbraid.sim.noise import gaussian
from unbraid.sim.testbench import verify

ECHOES = np.array([1, 0.3j, -0.1 + 0.05j, 0.03])


@pytest.mark.parametrize(
    "config",
    [DfeConfig(2, 4, 8, 7), DfeConfig(), DfeConfig(1, 26, 2, 9)],
    ids=["small", "standard", "long"],
)
def test_rtl_matches_model(config):
    verify(config, items=180)


def burst(bits, engine, turns_a_symbol=0.0, snr_db=35):
    rng = np.random.default_rng(bits)
    preamble, payload = rng.choice(symbols.points(2), 768), rng.choice(symbols.points(bits), 1500)
    sent = np.concatenate([preamble, payload])
    received = np.convolve(sent, ECHOES) * np.exp(
        2j * np.pi * turns_a_symbol * np.arange(len(sent) + 3) + 1j
    )
    received += gaussian(rng, received.shape) * np.sqrt(
        symbols.mean_power(bits) / 10 ** (snr_db / 10)
    )
    found = HeadEnd(preamble, engine=engine).equalize(3e-4 * received, bits)
    return sent[: len(found.decisions)], found


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_taps_and_mer_reach_the_closed_form(engine):
    _, found = burst(2, engine)
    assert found.fbe == pytest.approx(np.pad(ECHOES[1:], (0, 13)), abs=0.005)
    assert found.ffe[:-1] == pytest.approx(0, abs=0.005)
    assert found.mer_db == pytest.approx(35, abs=1.5)


@pytest.mark.parametrize("bits", [2, 3, 4, 5, 6])
def test_every_constellation_decodes_with_a_carrier_offset(bits):
    sent, found = burst(bits, "fixed", turns_a_symbol=200 / 5.12e6)
    assert (found.decisions == sent).all()
