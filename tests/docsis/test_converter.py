import numpy as np
import pytest
from scipy.signal import lfilter

from unbraid.golden.docsis.converter import ConverterConfig
from unbraid.sim.channels.noise import gaussian
from unbraid.sim.cocotb.testbench import verify
from unbraid.sim.engines.engine import get_engine
from unbraid.sim.links.docsis.conversion import Converter

IMPULSE = np.arange(32) == 0
MAIN_ONLY = np.eye(8)[7]


def test_rtl_matches_model():
    verify(ConverterConfig(), items=200)


@pytest.mark.parametrize("taps", [8, 24])
@pytest.mark.parametrize("main_tap", range(1, 9))
def test_rtl_agrees_with_lfilter_to_within_its_rounding(taps, main_tap):
    rng, tap, engine = np.random.default_rng(main_tap), ConverterConfig().tap, get_engine("rtl")
    ffe, fbe = (
        tap.snap(0.7 * MAIN_ONLY + 0.1 * gaussian(rng, (8,))),
        tap.snap(0.08 * gaussian(rng, (16,))),
    )
    found = Converter(taps, main_tap, engine=engine).convert(ffe, fbe)
    # Each sample's rounding comes back through the feedback filter.
    bound = tap.step / np.sqrt(2) * np.abs(lfilter([1], [1, *fbe], IMPULSE)).sum()
    assert (
        np.abs(found.taps - lfilter(ffe, [1, *fbe], IMPULSE)[8 - main_tap :][:taps]).max() <= bound
    )
    assert (found.stable, found.overflow, engine.mismatches) == (True, False, 0)


@pytest.mark.parametrize(("first", "overflow"), [(1.02j, False), (-1.6, True), (7, True)])
def test_an_unstable_filter_is_reported(first, overflow):
    found = Converter(engine="fixed").convert(MAIN_ONLY, first * np.eye(16)[0])
    assert (found.stable, found.overflow) == (False, overflow)
    assert "unstable" in found.warnings[0]
    assert "cut off" in found.warnings[1]
    assert ("saturated" in found.warnings[-1]) == overflow


def test_command_gives_unscaled_taps(tmp_path, unbraid):
    np.savez(tmp_path / "in.npz", ffe=3000j * MAIN_ONLY, fbe=0.25 * np.eye(16)[0])
    flags = ("--input", tmp_path / "in.npz", "--taps", 8, "--report", tmp_path / "r.html")
    result = unbraid("docsis", "convert", *flags, "--engine", "fixed", "--json").json
    assert np.array(result["taps"]) @ [1, 1j] == pytest.approx(
        [0, 0, 0, *3000j * (-0.25) ** np.arange(5)], abs=0.3
    )
    assert result["warnings"] == []


def test_wrong_tap_count_is_named(tmp_path, unbraid):
    np.savez(tmp_path / "in.npz", ffe=MAIN_ONLY, fbe=np.zeros(15))
    done = unbraid("docsis", "convert", "--input", tmp_path / "in.npz", "--engine", "fixed")
    assert done.code == 2
    assert "fbe must be 16 taps" in done.err
