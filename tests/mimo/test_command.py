import numpy as np
import pytest

from unbraid.golden.mimo.labels import bits_of
from unbraid.sim.links.mimo.curve import Curve, draw_vectors


def test_curve_with_report(tmp_path, unbraid):
    flags = ("--antennas", "3x2", "--qam", 4, "--snr", "-4,6,60", "--vectors", 500, "--soft")
    result = unbraid(
        "detect", "--engine", "fixed", *flags, "--report", tmp_path / "r.html", "--json"
    ).json
    low, middle, high = result["points"]
    assert (low["snr_db"], low["vectors"]) == (-4, 500)
    assert low["ber"] > middle["ber"] > high["ber"] == 0
    assert middle["zf"]["ber"] > middle["ml"]["ber"]
    assert "exact ML" in (tmp_path / "r.html").read_text()


def test_curve_says_which_core_ran_and_on_what(tmp_path, unbraid):
    flags = "--engine fixed --antennas 2x2 --qam 64,16 --correlation 0.7,0.3 --hold 14 --vectors 99"
    soft = ("--soft", "--max-log", "--report", tmp_path / "r.html")
    result = unbraid("detect", *flags.split(), *soft, "--json").json
    assert (result["core"], result["preset"]) == ("receiver", "mimo-2x2-256qam")
    assert (result["qam"], result["correlation"], result["hold"]) == ([64, 16], [0.7, 0.3], 14)
    point = result["points"][0]
    assert point["max_log_mutual_information"] > point["mmse_mutual_information"]
    assert "of LMMSE" in (tmp_path / "r.html").read_text()
    table = unbraid("detect", "--engine", "fixed", "--vectors", 9, "--precision", 9).out
    assert "tree detector" in table
    assert "detector-4x4-16qam" in table


def test_recorded_vectors_come_back_in_antenna_order(tmp_path, unbraid):
    channels, sent, y, _ = draw_vectors(Curve(receivers=5, streams=3, qam=64), 50, 1500)
    np.savez(tmp_path / "in.npz", h=channels.astype(np.complex64), Y=y)
    files = (
        "--input",
        tmp_path / "in.npz",
        "--output",
        tmp_path / "out.npz",
        "--report",
        tmp_path / "r.html",
    )
    done = unbraid("detect", "--engine", "fixed", "--qam", 64, "--soft", *files)
    saved = np.load(tmp_path / "out.npz")
    assert (saved["symbols"] == sent).all()
    assert (saved["bits"] == bits_of(sent, 64)).all()
    assert ((saved["llr"] > 0) == saved["bits"]).all()
    assert "estimate" in done.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--antennas", "2x4"), "4 streams need"),
        (("--antennas", "four"), "receive x transmit"),
        (("--snr", "nan"), "SNR"),
        (("--snr", "1:9:0"), "first:last:step"),
        (("--vectors", 0), "vectors"),
        (("--qam", 32), "--qam"),
        (("--qam", "64,x"), "--qam"),
        (("--qam", "64,16"), "each of the 4 streams"),
        (("--qam", 256, "--precision", 9), "tree detector takes"),
        (("--qam", "4,4,4,16", "--preset", "detector-small"), "one constellation"),
        (("--preset", "dfe"), "detector-small"),
        (("--preset", "mimo-4x4-fast", "--precision", 9), "precision belongs"),
        (("--correlation", "high"), "medium"),
        (("--correlation", "0.5,1.5"), "correlation"),
        (("--hold", 0), "hold"),
        (("--max-log",), "needs soft"),
        (("--scale", "unit"), "--input"),
        (("--input", "a", "--output", "b", "--hold", 2), "--hold is for curves"),
        (("--input", "a", "--output", "b", "--report", "a"), "would replace"),
        (("--input", "in.npz"), "--output"),
        (("--channel", "gone.npy"), "gone.npy"),
        (("--engine", "board"), "--port"),
    ],
)
def test_bad_flags_are_named(unbraid, flags, cause):
    done = unbraid("detect", "--engine", "fixed", *flags)
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert cause in done.err
