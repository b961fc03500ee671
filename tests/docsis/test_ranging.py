import itertools
import re
import subprocess

import numpy as np
import pytest
from scipy.optimize import minimize

from unbraid.golden.docsis.dfe import DfeConfig
from unbraid.golden.docsis.pulse import raised_cosine
from unbraid.golden.docsis.wire import EqualizerData
from unbraid.sim.channels.plant import BEFORE, Plant
from unbraid.sim.engines.engine import Engine, get_engine
from unbraid.sim.links.docsis.conversion import Converter
from unbraid.sim.links.docsis.ranging import Ranging, run_ranging


def test_pulse_is_the_raised_cosine():
    t = np.linspace(-5.01, 5.01, 200)
    assert raised_cosine(t) == pytest.approx(
        np.sinc(t) * np.cos(np.pi * t / 4) / (1 - (t / 2) ** 2)
    )


def test_closed_form_optimum_is_what_a_search_finds():
    plant = Plant.worst_case(np.random.default_rng(1))

    def loss(parts):
        energy = (
            np.abs(np.convolve(plant.response, parts.view(complex) / np.linalg.norm(parts))) ** 2
        )
        return 10 * np.log10((energy.sum() + 10**-3.5) / energy[BEFORE + 3] - 1)

    assert plant.best_mer_db(8, 4, 35) == pytest.approx(
        -minimize(loss, np.eye(16)[6]).fun, abs=0.01
    )


def test_a_plant_is_undone_by_its_taps():
    taps = np.array([20j, -400, 0, 90 + 30j])
    both = np.abs(np.convolve(Plant.undone_by(EqualizerData(2, taps)).response, taps))
    assert np.sort(both)[-2] < 1e-4 * both.max()


@pytest.mark.parametrize("seed", range(1, 6))
def test_rtl_loop_comes_near_the_optimum_and_64_qam_decodes(seed):
    engine = get_engine("rtl")
    result = run_ranging(Ranging(seed=seed), engine=engine)
    before, *_, after = result.receptions
    assert before.symbol_errors > 0
    assert result.best_mer_db - 1.5 < after.mer_db < result.best_mer_db + 0.3
    assert (after.symbol_errors, engine.mismatches, result.warnings) == (0, 0, [])


@pytest.mark.parametrize(
    ("rate", "offset"), [(0.16e6, 2e3), (0.32e6, -1.5e3), (1.28e6, -2e3), (5.12e6, 5e3)]
)
def test_a_carrier_offset_costs_under_a_decibel(rate, offset):
    still, turning = (
        run_ranging(Ranging(symbol_rate=rate, carrier_offset_hz=hz, rounds=3), engine="fixed")
        for hz in (0, offset)
    )
    assert turning.receptions[-1].mer_db > still.receptions[-1].mer_db - 1
    assert turning.carrier_offsets_hz == pytest.approx([offset] * 3, abs=2e-5 * rate)
    assert turning.warnings == []


def test_a_released_bitstream_still_ranges_a_modem():
    engine = Engine("fixed", lambda config: None, DfeConfig(carrier=False, cross=True))
    result = run_ranging(Ranging(rounds=2), engine=engine)
    assert result.receptions[-1].mer_db > result.best_mer_db - 1.5
    assert result.carrier_offsets_hz == []


def test_an_offset_out_of_range_sends_nothing_and_says_so():
    result = run_ranging(
        Ranging(symbol_rate=0.16e6, carrier_offset_hz=5e4, rounds=1), engine="fixed"
    )
    assert result.tlvs == []
    assert "did not lock" in result.warnings[0]


@pytest.mark.parametrize("modem", ["1.x", "2.0"])
def test_a_round_that_does_harm_is_undone_and_reported(monkeypatch, modem):
    sound, rounds = Converter.convert, itertools.count(1)

    def convert(self, ffe, fbe):
        return sound(self, ffe, fbe + 0.3j * (next(rounds) == 3) * np.eye(16)[1])

    two = run_ranging(Ranging(modem=modem, rounds=2), engine="fixed")
    monkeypatch.setattr(Converter, "convert", convert)
    three = run_ranging(Ranging(modem=modem, rounds=3), engine="fixed")
    assert three.taps == pytest.approx(two.taps, abs=5e-4)
    assert len(three.tlvs) == 4
    assert re.fullmatch("round 3: the MER fell .* undone", three.warnings[-1])


def test_an_8_tap_modem_is_only_adjusted(tmp_path, unbraid):
    flags = ("--modem", "1.x", "--main-tap", 2, "--report", tmp_path / "r.html")
    result = unbraid("docsis", "range", *flags, "--engine", "fixed", "--json").json
    assert [tlv["type"] for tlv in result["tlvs"]] == [4] * 4
    assert len(result["taps"]) == 8
    assert result["mer_db_after"] > result["mer_db_best"] - 3


def test_converges_on_real_modems(measured, unbraid):
    files = sorted((measured / "preeq").glob("*.txt"))
    assert files
    for path in files:
        result = unbraid("docsis", "range", "--plant", path, "--engine", "fixed", "--json").json
        assert result["mer_db_after"] > result["mer_db_best"] - 1.5 > result["mer_db_before"]


@pytest.mark.system
@pytest.mark.parametrize("modem", ["1.x", "2.0"])
def test_tshark_reads_the_same_coefficients(tmp_path, unbraid, modem):
    pcap = tmp_path / "r.pcap"
    tlvs = unbraid(
        "docsis", "range", "--modem", modem, "--pcap", pcap, "--engine", "fixed", "--json"
    ).json["tlvs"]
    fields = ["_ws.malformed", "_ws.expert", "docsis.hcs.status"]
    fields += [f"docsis_rngrsp.tlv.trans_eq_enc_coef_{part}" for part in ("real", "imag")]
    command = ["tshark", "-n", "-r", pcap, "-T", "fields", *(f"-e{field}" for field in fields)]
    rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert len(rows) == len(tlvs) == 4
    for row, tlv in zip(rows, tlvs, strict=True):
        malformed, remarks, checksum_good, *parts = row.split("\t")
        assert (malformed, remarks, checksum_good) == ("", "", "1")
        assert np.array([part.split(",") for part in parts], int).T.tolist() == tlv["taps"]
