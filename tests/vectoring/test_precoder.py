import numpy as np
import pytest

from unbraid.golden.core import Stream, Write
from unbraid.golden.errors import InputError
from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.precoder import PrecoderConfig
from unbraid.sim.cocotb.testbench import verify

PAIR = PrecoderConfig(lines=2, tones=16)


@pytest.mark.parametrize(
    "config",
    [
        PAIR,
        PrecoderConfig(lines=3, tones=5, form="shift", fold=2, precision=9),
        PrecoderConfig(lines=4, tones=1024, fold=12, feedback=Format(8, 4)),
    ],
    ids=["feedback", "shift", "folded"],
)
def test_rtl_matches_model(config):
    verify(config)


def test_rtl_mapper_on_every_size_and_top_bits():
    rng, rows = np.random.default_rng(1), np.arange(16)
    table = PAIR.interface.table("tones").record.zeros(16)
    table["order"][:], table["bits"][:], table["bypass"][:] = [1, 0], rows[:, None], 1
    table["matrix"][..., 0] = np.eye(2, dtype=int) << 12
    tone, top = np.indices((16, 32)).reshape(2, -1)
    low = np.maximum(np.minimum(tone, 12) - 5, 0)
    label = np.stack([top << low | rng.integers(1 << low), rng.integers(4096, size=512)], axis=1)
    verify(PAIR, [Write("tones", table, rows), Stream({"tone": tone, "label": label})])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lines": "17"}, "lines"),
        ({"fold": "x"}, "whole number"),
        ({"output": "16"}, "format"),
        ({"size": "1"}, "size"),
    ],
)
def test_bad_parameters_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        PrecoderConfig().with_settings(settings)
