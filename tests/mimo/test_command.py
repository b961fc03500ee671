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
        (("--input", "in.npz"), "--output"),
        (("--channel", "gone.npy"), "gone.npy"),
        (("--engine", "board"), "--port"),
    ],
)
def test_bad_flags_are_named(unbraid, flags, cause):
    done = unbraid("detect", "--engine", "fixed", *flags)
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert cause in done.err
