import numpy as np
import pytest

from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.sim.cocotb.testbench import verify
from unbraid.sim.engines.engine import get_engine


@pytest.mark.parametrize(
    "config",
    [
        MatrixConfig(lines=2, tones=16),
        MatrixConfig(lines=3, tones=5, fold=2, output=Format(10, 8)),
        MatrixConfig(lines=2, tones=1, fold=9, sample=Format(8, 7), coefficient=Format(9, 6)),
    ],
    ids=["unfolded", "uneven-lanes", "shared-multipliers"],
)
def test_rtl_matches_model(config):
    verify(config)


def test_rtl_engine_is_within_half_a_step_of_numpy():
    config = MatrixConfig(lines=2, tones=16)
    rng = np.random.default_rng(1)
    matrix = config.coefficient.snap(rng.uniform(-1, 1, (16, 2, 4)).view(complex))
    vector = config.sample.snap(rng.uniform(-1, 1, (500, 4)).view(complex))
    tone = rng.integers(16, size=500)
    engine = get_engine("rtl")
    core = engine.open(config)
    core.write("tones", {"matrix": matrix})
    product = core.process({"tone": tone, "vector": vector})["product"]

    error = product - (matrix[tone] @ vector[..., None])[..., 0]
    assert np.abs(np.ascontiguousarray(error).view(float)).max() <= config.output.step / 2
    assert core.status()["saturations"] == 0
    assert engine.mismatches == 0
