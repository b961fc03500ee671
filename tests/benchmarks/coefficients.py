"""How fast the coefficient design is in C, for docs/export.md."""

import tempfile
import time
from pathlib import Path

import numpy as np
from compiled_design import CompiledDesign
from manual import publish_table
from seeds import SEEDS, spread

from unbraid.golden.vectoring.design import design_precoder
from unbraid.hdl.catalog import PRESETS
from unbraid.sim.channels.noise import gaussian
from unbraid.sim.links.vectoring.medium import make_medium
from unbraid.sim.links.vectoring.scenario import Scenario

CONFIG = PRESETS["precoder-4x106a"].config
CHANNELS = {
    "106a, 100 m of B05a": {},
    "212a, 100 m of B05a": {"profile": "212a"},
    "Rayleigh, 40 dB SNR": {"snr": 40},
    "Rayleigh, 25 dB SNR": {"snr": 25},
}


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def compare(design, seed, keys):
    drawn = gaussian(np.random.default_rng(seed), (2048, 4, 4)) if "snr" in keys else None
    medium = make_medium(Scenario(seed=seed, **keys), drawn)
    known = medium.channel, medium.noise, medium.power_limit, (2, 4)
    python, python_seconds = timed(design_precoder, CONFIG, *known)
    (words, _, bits), c_seconds = timed(design.run, design.pose(*known))
    close = design.rows_within_one_code(words, python.table)[bits > 0]
    speeds = (medium.tones / seconds / 1000 for seconds in (python_seconds, c_seconds))
    return *speeds, 100 * (bits.sum() / python.bits.sum() - 1), 100 * close.mean()


def in_c():
    with tempfile.TemporaryDirectory() as scratch:
        design, rows = CompiledDesign(CONFIG, Path(scratch)), []
        for name, keys in CHANNELS.items():
            columns = zip(*(compare(design, seed, keys) for seed in SEEDS), strict=True)
            rows.append([name, *map(spread, columns, (".0f", ".0f", "+.3f", ".1f"))])
    header = ["channel", "Python, k tones/s", "C, k tones/s", "C's rate over Python's, %"]
    publish_table("design-in-c", [*header, "% of rows within one code"], rows)


if __name__ == "__main__":
    in_c()
