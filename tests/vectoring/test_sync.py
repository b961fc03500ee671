import numpy as np
import pytest
import trials
from trials import LENGTH, JoiningLine

from unbraid.golden.core import Stream, Write
from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.sync import ProbeSyncConfig
from unbraid.sim.testbench import verify

SMALL = ProbeSyncConfig(tones=8, length=4, sample=Format(10, 9))
PERIOD = LENGTH + 1


@pytest.mark.parametrize("config", [SMALL, ProbeSyncConfig(tones=64)], ids=["small", "wide"])
def test_rtl_matches_model(config):
    verify(config, items=300)


@pytest.mark.parametrize("every", [1, 2])
def test_rtl_tracks_like_the_model_through_ties_bursts_and_slips(every):
    rng = np.random.default_rng(every)
    settings = {"last_column": 2, "every": every, "weight": 3, "offset": 2, "seed": 77}
    script = [
        Write(
            "settings", {name: np.array([code]) for name, code in settings.items()}, np.array([0])
        ),
        Write("sequence", {"element": np.array([1, -1, 0, 1])}, np.arange(4)),
    ]
    for _ in range(12):
        marker = (np.arange(30) + rng.integers(7)) % (3 * every + 1) == 0
        level = np.where(marker ^ (rng.random(30) < 0.15), rng.choice([8, 16, 31, 32], 30), 64)
        tone = np.tile(np.arange(6), 30)
        sample = np.repeat(level, 6)[:, None] * rng.choice([-1, 1], (180, 2))
        script.append(Stream({"tone": tone, "last": (tone == 5).astype(int), "sample": sample}))
    verify(SMALL, script)


def test_locks_on_the_right_index_under_crosstalk():
    assert trials.right_locks(np.random.default_rng(1), 200) == 200


@pytest.mark.parametrize("signal", [False, True], ids=["noise", "no-marker"])
def test_never_locks_without_a_marker(signal):
    assert trials.false_locks(np.random.default_rng(1), 40, signal=signal) == 0


def test_holds_lock_through_a_burst_and_follows_a_marker_that_moves():
    line = JoiningLine(np.random.default_rng(1), 14 * PERIOD)
    line.samples[3 * PERIOD : 5 * PERIOD] += 0.3
    line.hear(line.samples[: 5 * PERIOD])
    status = line.core.status()
    assert (status["locked"], status["index"]) == (1, line.index[5 * PERIOD])
    assert status["upstream_index"] == (status["index"] + 5) % PERIOD
    locks = []
    for symbol in line.samples[5 * PERIOD + 7 :]:
        line.hear(symbol[None])
        locks.append(line.core.status()["locked"])
    assert 0 in locks
    assert (locks[-1], line.core.status()["index"]) == (1, line.index[-1])


def test_equalizer_reaches_theory_and_beats_lms():
    core, lms = trials.equalizer_errors_db(np.random.default_rng(1), 20)
    assert core == pytest.approx(-20 - 10 * np.log10(LENGTH), abs=0.5)
    assert core < lms - 10
