import numpy as np

from unbraid.golden.core import Stream, Write
from unbraid.golden.vectoring.receiver import ReceiverConfig
from unbraid.sim.cocotb.testbench import verify

CONFIG = ReceiverConfig(tones=32)


def test_rtl_matches_model():
    verify(CONFIG, items=400)


def test_rtl_slicer_on_boundaries_and_corners_of_every_size():
    rng, rows = np.random.default_rng(1), np.arange(32)
    table = {
        "tap": np.tile([1 << 14, 0], (32, 1)),
        "shift": np.full(32, 2),
        "bits": rows % 16,
        "bypass": rows // 16,
    }
    sample = rng.integers(-20, 21, (3000, 2)) << 11  # Sixteenths, on which ties fall.
    sample[::2] += rng.integers(-1024, 1024, (1500, 2))
    verify(
        CONFIG,
        [
            Write("tones", table, rows),
            Stream({"tone": rng.integers(32, size=3000), "sample": sample}),
        ],
    )
