import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "printed"),
    [("own_design.py", "[(300+400j), (100-200j)]"), ("own_cocotb_test.py", "passed")],
)
def test_example_runs(tmp_path, name, printed):
    done = subprocess.run(
        [sys.executable, EXAMPLES / name], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.splitlines()[-1:] == [printed], done.stderr
