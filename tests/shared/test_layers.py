import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LAYERS = ["golden", "hdl", "sim", "boards", "cli"]


def imports(layer):
    for path in (ROOT / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield node.module
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_only_go_down(layer):
    used = {name.split(".")[1] for name in imports(layer) if name.startswith("unbraid.")}
    assert layer in used
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_models_know_no_hardware():
    assert not [name for name in imports("golden") if name.startswith(("amaranth", "cocotb"))]
