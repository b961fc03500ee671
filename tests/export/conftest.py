import os
import subprocess
import sysconfig

import pytest

from unbraid.sim.engines.verilator import find_verilator


@pytest.fixture
def shell(tmp_path):
    """Run a command in the test's folder, with `verilator` and `fusesoc` on PATH."""
    tool = find_verilator()
    folders = [str(tool.root / "bin"), sysconfig.get_path("scripts"), os.environ["PATH"]]
    environment = os.environ | tool.environment | {"PATH": os.pathsep.join(folders)}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "XDG_DATA_HOME": str(tmp_path)}

    def run(*command):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.run(command, cwd=tmp_path, env=environment, **options)

    return run
