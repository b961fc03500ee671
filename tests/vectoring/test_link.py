from pathlib import Path

import numpy as np
import pytest

from unbraid.sim.links.vectoring.link import run_vector
from unbraid.sim.links.vectoring.scenario import Scenario, read_scenario

EXAMPLES = Path(__file__).parents[2] / "examples"
NARROW = Scenario(band=(1000, 1200), symbols=100)


def share(result):
    return result.bits["mixed"].sum() / result.bits["perfect"].sum()


def holds(result):
    return result.symbol_errors.sum() <= 1e-5 * result.symbols


def test_cold_start_on_the_rtl():
    result = run_vector(read_scenario(EXAMPLES / "cold_start.toml"))
    assert (result.engine, result.rtl_mismatches, result.saturations) == ("rtl", 0, 0)
    assert result.symbols >= 500_000
    assert holds(result)
    assert share(result) >= 0.97
    assert result.rounding_db <= -60
    assert result.power_over_limit_db.max() <= 0
    assert not result.loading.folded[:, [1, 3]].any()


def test_both_groups_beat_linear_on_212a():
    result = run_vector(Scenario(profile="212a", csi="perfect", symbols=20), engine="fixed")
    rates = result.rate_mbps
    assert (rates["mixed"] > rates["linear"]).all()
    totals = [rates[scheme].sum() for scheme in ("none", "linear", "mixed", "crosstalk_free")]
    assert totals == sorted(totals)
    assert holds(result)


@pytest.mark.parametrize(
    "changes",
    [
        {"form": "shift"},
        {"lines": 8},
        {"direction": "up"},
        {"receiver": "bpsk"},
        {"receiver": "qpsk", "guard": "ramp", "flagged": "down-weight"},
        {"lines": 6, "sequence_length": 8, "unassigned": 5, "cycles": 16},
    ],
    ids=lambda changes: "-".join(map(str, changes.values())),
)
def test_learning_comes_near_perfect_knowledge(changes):
    result = run_vector(NARROW.changed(changes), engine="fixed")
    assert share(result) >= 0.97
    assert holds(result)


def test_a_drifting_cable_is_tracked():
    result = run_vector(NARROW.changed({"drift_db": -35, "cycles": 20}), engine="fixed")
    assert share(result) >= 0.97
    assert holds(result)


def test_a_line_joins_a_running_group():
    scenario = read_scenario(EXAMPLES / "joining.toml").changed(
        {"band": NARROW.band, "symbols": 100}
    )
    result = run_vector(scenario, engine="fixed")
    rates = np.array(result.history.rate_mbps)
    assert (rates[4] > 0).tolist() == [True, True, True, False]
    assert (rates[4:, :3] > 0.8 * rates[4, :3]).all()
    assert share(result) >= 0.97
    assert holds(result)


def test_the_guard_wins_back_what_demapping_errors_cost():
    slicing = read_scenario(EXAMPLES / "slicing.toml").changed({"symbols": 20})
    known, off, guarded = (
        run_vector(slicing.changed(changes), engine="fixed").bits["mixed"].sum()
        for changes in ({"receiver": "known", "guard": "off"}, {"guard": "off"}, {})
    )
    assert off < 0.99 * known
    assert guarded - off >= (known - off) / 2


def test_measured_channel(measured):
    channel = np.load(measured / "channels" / "wifi_2x2.npy")
    result = run_vector(Scenario(snr=40), channel, engine="fixed")
    assert holds(result)
    assert share(result) >= 0.97
    assert result.bits["mixed"].sum() > result.bits["linear"].sum()


@pytest.mark.parametrize("csi", ["perfect", "learned"])
def test_scale_changes_nothing_and_dead_tones_carry_nothing(csi):
    channel = np.array([[[1, 0.3j], [0.2, 1]], np.ones((2, 2)), np.diag([1, 0]), np.zeros((2, 2))])
    small, large = (
        run_vector(Scenario(csi=csi, symbols=50), channel * k, engine="fixed") for k in (1e-9, 1e9)
    )
    assert (small.loading.bits == large.loading.bits).all()
    assert (small.loading.bits > 0).tolist() == [[1, 1], [0, 0], [1, 0], [0, 0]]
    assert holds(small)
