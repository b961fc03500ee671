"""Curves: their channels, their constellations, and the core that runs them."""

import dataclasses
import json

import numpy as np
import pytest

from unbraid.golden.errors import InputError
from unbraid.golden.mimo.detector import DetectorConfig
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.hdl.catalog import get_preset
from unbraid.sim.engines.engine import Engine
from unbraid.sim.links.mimo.curve import BLOCK, Curve, draw_vectors, run_curve
from unbraid.sim.links.mimo.detection import detect
from unbraid.sim.sweeps.sweep import Workers

APART = np.abs(np.arange(4)[:, None] - np.arange(4))


def run(channels=None, engine="fixed", workers=None, **link):
    curve = Curve(**{"snr_db": [20], "vectors": 50, "compare": []} | link)
    return run_curve(curve, channels, engine=engine, workers=workers)[0]


@pytest.mark.parametrize(
    ("correlation", "receive", "transmit"),
    [
        ((0.7, 0.2), 0.7**APART, 0.2**APART),
        ("medium", 0.9 ** (APART**2 / 9), 0.3 ** (APART**2 / 9)),
    ],
)
def test_channels_have_the_correlation_asked_for(correlation, receive, transmit):
    entries = draw_vectors(Curve(correlation=correlation), 0, 30_000).channels.reshape(-1, 16)
    found = entries.T @ entries.conj() / len(entries)
    assert found == pytest.approx(np.kron(receive, transmit), abs=0.025)


def test_streams_of_different_constellations_have_equal_power_and_the_stated_snr():
    channels, sent, _, noise = draw_vectors(Curve(streams=3, qam=(256, 4, 16)), 10, 20_000)
    assert [len(np.unique(stream)) for stream in sent.T] == [256, 4, 16]
    powers = np.mean(np.abs(channels * sent[:, None]) ** 2, axis=(0, 1))
    assert powers / noise == pytest.approx([10 / 3] * 3, rel=0.03)


def test_only_real_bits_are_counted():
    point = run(streams=2, qam=(256, 4), snr_db=[-50], vectors=2000, soft=True, compare=["ml"])
    assert [rate.ber for rate in point.rates.values()] == pytest.approx([0.5, 0.5], abs=0.02)
    assert point.rates["ml"].ber == point.rates["ml"].bit_errors / (2000 * 10)
    point = run(streams=2, qam=(256, 4), snr_db=[60], soft=True, max_log=True)
    found = (
        point.mutual_information,
        point.mmse_mutual_information,
        point.max_log_mutual_information,
    )
    assert found == pytest.approx((1, 1, 1), abs=1e-3)


def test_information_is_given_beside_lmmse_and_on_request_max_log():
    point = run(snr_db=[16], vectors=500, soft=True, max_log=True)
    assert point.mmse_mutual_information == pytest.approx(0.733, abs=0.03)
    assert point.max_log_mutual_information == pytest.approx(0.868, abs=0.03)
    assert run(soft=True).max_log_mutual_information is None
    assert run().mmse_mutual_information is None


def test_a_held_channel_lasts_and_widens_the_interval():
    channels = draw_vectors(Curve(hold=14), 0, 30).channels
    assert np.flatnonzero(np.diff(channels[:, 0, 0])).tolist() == [13, 27]
    link = {"receivers": 2, "streams": 2, "vectors": 3000}
    each, held = (np.ptp(run(hold=hold, **link).rates["tree"].ber_interval) for hold in (1, 50))
    assert held > 2 * each


def test_given_channels_are_held_across_blocks():
    channels = np.array([np.eye(2), np.zeros((2, 2))])
    point = run(channels, receivers=2, streams=2, hold=5000, vectors=BLOCK + 2000)
    assert point.singular == 5000


@pytest.mark.parametrize(
    ("link", "preset", "changes"),
    [
        ({}, "mimo-4x4-64qam", {}),
        ({"qam": 256}, "mimo-4x4-256qam", {}),
        ({"receivers": 2, "streams": 2, "qam": 4}, "mimo-2x2-256qam", {}),
        ({"preset": "mimo-4x4-64qam", "receivers": 3, "streams": 2}, "mimo-4x4-64qam", {}),
        ({"preset": "mimo-4x4-fast"}, "mimo-4x4-fast", {}),
        ({"preset": "mimo-4x4-fast", "soft": True}, "mimo-4x4-fast", {"soft": True}),
        (
            {"preset": "mimo-2x2-256qam", "receivers": 8, "streams": 2},
            "mimo-2x2-256qam",
            {"receivers": 8},
        ),
        ({"preset": "detector-4x4-64qam", "receivers": 3, "streams": 2}, "detector-4x4-64qam", {}),
        ({"preset": "detector-4x4-16qam", "qam": 64}, "detector-4x4-16qam", {"qam": 64}),
        ({"precision": 9}, "detector-4x4-16qam", {}),
        ({"precision": 12}, "detector-4x4-16qam", {"precision": 12}),
    ],
)
def test_the_core_is_a_preset_grown_only_where_it_must_be(link, preset, changes):
    point, config = run(snr_db=[70], **link), get_preset(preset).config
    assert point.core == dataclasses.replace(config, **changes)
    assert point.rates["tree"].ber == 0


def test_other_sizes_get_the_soft_receiver_and_hard_results():
    found = detect(*draw_vectors(Curve(receivers=5, streams=3), 30, 20)[::2], engine="fixed")
    assert found.core == MimoReceiverConfig(streams=3, receivers=5, qam=16)
    assert found.llr is None


@pytest.mark.parametrize("name", ["mimo-4x4-fast", "mimo-4x4-256qam", "detector-4x4-64qam"])
def test_a_link_asks_for_the_core_that_a_board_holds(name):
    held = get_preset(name).config
    engine = Engine("board", lambda config: None, held)
    assert run(engine=engine, receivers=3, streams=2).core == held
    other = "mimo-4x4-fast" if isinstance(held, DetectorConfig) else "detector-small"
    with pytest.raises(InputError, match="the board holds the"):
        run(engine=engine, preset=other)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {"precision": 9}),
        ({}, {"preset": "mimo-4x4-fast"}),
        ({"preset": "mimo-4x4-fast"}, {}),
        ({"precision": 9}, {"preset": "mimo-4x4-64qam"}),
        ({"precision": 9}, {"preset": "detector-4x4-64qam"}),
        ({"hold": 14}, {}),
        ({}, {"correlation": "medium"}),
        ({"correlation": (0.5, 0.5)}, {"correlation": (0.5, 0.6)}),
        ({"qam": (4, 16, 16, 16)}, {}),
    ],
)
def test_a_checkpoint_is_never_mixed_with_another_core_or_channel(tmp_path, first, second):
    workers = Workers(checkpoint=tmp_path / "sweep.jsonl")
    point = run(workers=workers, **first)
    with pytest.raises(InputError, match="belongs to a sweep with another"):
        run(workers=workers, **second)
    assert run(workers=workers, **first) == point


def test_a_checkpoint_of_the_tree_is_finished_by_the_tree(tmp_path):
    workers = Workers(checkpoint=tmp_path / "sweep.jsonl")
    point = run(workers=workers, precision=9)
    header = json.loads(workers.checkpoint.read_text().splitlines()[0])
    header["sweep"] = {key: value for key, value in header["sweep"].items() if value is not None}
    workers.checkpoint.write_text(json.dumps(header) + "\n")
    assert run(workers=workers) == point
