"""A wrong core, or a missing simulator, fails the run and says why."""

import pytest

from unbraid.golden.errors import ToolError
from unbraid.golden.vectoring import matrix, modulo
from unbraid.hdl.vectoring.modulo import Modulo
from unbraid.sim.cocotb.testbench import verify
from unbraid.sim.engines.engine import get_engine


class NeverCrossed(Modulo):
    def datapath(self, pipe, item, tables):
        fields = {"value": item["value"], "cross": item["bypass"], "bypass": item["bypass"]}
        return super().datapath(pipe, fields, tables)


def test_a_failure_gives_the_item_the_seed_and_a_waveform(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("UNBRAID_SEED", "77")
    monkeypatch.setenv("UNBRAID_WAVES", "1")
    with pytest.raises(
        AssertionError, match=r"(?s)item \d+, field folded.*Seed 77.*NeverCrossed.vcd"
    ):
        verify(NeverCrossed(modulo.ModuloConfig()))
    assert "o_payload" in (tmp_path / "build" / "waves" / "NeverCrossed.vcd").read_text()


def test_a_mismatch_exits_1_and_writes_nothing(tmp_path, monkeypatch, unbraid):
    exact = matrix.complex_dot
    monkeypatch.setattr(matrix, "complex_dot", lambda a, b: exact(a, b) + 1000)
    done = unbraid(
        "vector", "--csi", "perfect", "--symbols", 1, "--save", tmp_path / "v.npz", "--json"
    )
    assert (done.code, list(tmp_path.iterdir())) == (1, [])
    assert done.json["rtl_mismatches"] > 0
    assert "field x" in done.err


def test_a_missing_compiler_is_an_error(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.raises(ToolError, match="no-such-compiler is missing"):
        get_engine("rtl").open(matrix.MatrixConfig(lines=1, tones=3))
