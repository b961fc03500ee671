import io
import sys

import numpy as np
import pytest

from unbraid.golden.docsis.metrics import analyze
from unbraid.golden.docsis.pulse import raised_cosine
from unbraid.golden.docsis.wire import EqualizerData

PUBLISHED = {
    "snmpwalk_two_channels.txt": [(0.019, -23.503, 2.612), (0.009, -26.720, 4.516)],
    "spaced_a.txt": [(0.009, -26.994, -5.406)],
    "prefixed_a.txt": [(0.009, -26.994, -5.406)],
    "spaced_b.txt": [(0.039, -20.460, 5.024)],
    "bare_scale511.txt": [(0.310, -11.614, -12.388)],
}
HEX = EqualizerData(2, np.array([100j, -1000, 200])).encode().hex(" ")


@pytest.mark.parametrize("name", PUBLISHED)
def test_real_modems_give_their_published_values(measured, unbraid, name):
    records = unbraid("docsis", "analyze", measured / "preeq" / name, "--json").json["records"]
    found = [(r["mtc_db"], r["nmter_db"], r["ppesr_db"]) for r in records]
    assert np.array(found) == pytest.approx(np.array(PUBLISHED[name]), abs=0.0005)
    if name == "bare_scale511.txt":
        assert 67 <= records[0]["echoes"][0]["distance_m"] <= 69


def test_ratios_by_hand():
    found = list(vars(analyze(EqualizerData(2, np.array([1j, -10, 2])))).values())[:6]
    assert found == pytest.approx(10 * np.log10([1.05, 20, 5 / 105, 1 / 105, 4 / 105, 1 / 4]))


def test_a_pure_impulse_is_healthy():
    found = analyze(EqualizerData(8, 2047 * np.eye(24)[7]))
    assert (found.mtc_db, found.mtr_db, found.ppesr_db, found.echoes, found.warnings) == (
        0,
        None,
        None,
        [],
        [],
    )


def test_a_weak_main_tap_is_warned_of():
    assert [w[:9] for w in analyze(EqualizerData(1, np.array([10, 20]))).warnings] == [
        "tap 2 is ",
        "MTC is ab",
    ]


@pytest.mark.parametrize("delay", [4, 5.3, 9.6])
def test_an_echo_is_placed_between_taps(delay):
    taps = np.eye(24)[7] + 0.1j * raised_cosine(np.arange(24) - 7 - delay)
    assert analyze(EqualizerData(8, taps)).echoes[0].distance_m == pytest.approx(
        25.47 * delay, abs=2
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_standard_input_in_any_encoding(monkeypatch, unbraid, encoding):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(f"{HEX}\r\n".encode(encoding))))
    (record,) = unbraid("docsis", "analyze", "-", "--json").json["records"]
    assert record["taps"] == [[0, 100], [-1000, 0], [200, 0]]


def test_a_bad_record_fails_the_run_and_hides_no_good_one(tmp_path, unbraid):
    (tmp_path / "taps.txt").write_text(f"a = {HEX[:-9]}\n<i>$b^$ = {HEX}")
    done = unbraid(
        "docsis", "analyze", tmp_path / "taps.txt", "--report", tmp_path / "r.html", "--json"
    )
    assert (done.code, len(done.json["records"])) == (2, 1)
    assert "line 1 (a): the record is cut off: 3 bytes are missing" in done.err
    assert "<i>" not in (tmp_path / "r.html").read_text()
