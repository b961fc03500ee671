import numpy as np
import pytest
import skrf

from unbraid.golden.errors import InputError
from unbraid.sim.channels.cable import cable_channel, direct_path
from unbraid.sim.formats.touchstone import read_touchstone, resample

LOSS_DB = {
    "B05a": (12.10, 26.50, 43.85),
    "CAT5": (9.83, 18.22, 26.36),
    "T05u": (9.28, 17.81, 26.42),
    "T05b": (8.27, 14.99, 21.12),
    "T05h": (12.96, 25.62, 38.63),
}
FREQUENCY = np.linspace(1e6, 110e6, 219)


@pytest.mark.parametrize("cable", LOSS_DB)
def test_loss_of_100_metres(cable):
    loss = -20 * np.log10(np.abs(direct_path(cable, [30e6, 100e6, 200e6], 100)))
    assert loss == pytest.approx(LOSS_DB[cable], abs=0.01)


def pairs(frequency):
    return cable_channel("B05a", frequency, [60, 60], np.random.default_rng(1))


def test_coupling_makes_no_power():
    alone = 2 * np.abs(direct_path("B05a", FREQUENCY, 60)) ** 2
    assert (np.abs(pairs(FREQUENCY)) ** 2).sum(axis=(1, 2)) == pytest.approx(alone)


def measurement(folder, wires=1):
    drive = np.array([[1], [-1]])[:wires] / np.sqrt(wires)
    through = np.array([np.kron(h, drive @ drive.T) for h in pairs(FREQUENCY)])
    s = np.block([[0 * through, through.swapaxes(1, 2)], [through, 0 * through]])
    path = folder / f"cable.s{4 * wires}p"
    skrf.Network(frequency=skrf.Frequency.from_f(FREQUENCY, unit="hz"), s=s).write_touchstone(
        str(path)
    )
    return path


@pytest.mark.parametrize(("wires", "near", "far"), [(1, "1,2", "3,4"), (2, "1/2, 3/4", "5/6,7/8")])
def test_touchstone_gives_the_channel_between_its_points(tmp_path, wires, near, far):
    between = FREQUENCY[:-1] + 2e5
    found = resample(*read_touchstone(measurement(tmp_path, wires), near, far), between)
    assert np.abs(found - pairs(between)).max() < 3e-3


@pytest.mark.parametrize(
    ("near", "far", "cause"),
    [
        (None, None, "--near"),
        ("1,2", "3,9", "no port 9"),
        ("1,2", "2,3", "more than once"),
        ("1,2", "3", "same number"),
    ],
)
def test_wrong_ports_are_named(tmp_path, near, far, cause):
    with pytest.raises(InputError, match=cause):
        read_touchstone(measurement(tmp_path), near, far)


def test_command_runs_on_a_touchstone_file(tmp_path, unbraid):
    flags = [
        "--near",
        "1,2",
        "--far",
        "3,4",
        "--csi",
        "perfect",
        "--symbols",
        4,
        "--engine",
        "fixed",
    ]
    result = unbraid("vector", "--channel", measurement(tmp_path), *flags, "--json").json
    assert (result["lines"], result["tones"], result["symbol_errors"]) == (2, 2005, 0)
    assert min(result["rate_mbps"]["mixed"]) > 1000
