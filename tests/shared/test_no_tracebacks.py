"""Ctrl-C and a lack of memory end a command with one line."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from unbraid.cli import listing

ON_IMPORT = """
import os, signal, sys

class Trap:
    def find_spec(self, name, path, target=None):
        if name == {module!r}:
            {action}

sys.meta_path.insert(0, Trap())
from unbraid.cli.main import main
sys.exit(main(["list"]))
"""
NO_MEMORY = "unbraid: out of memory: close other programs, or make the job smaller\n"


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    return done.returncode, done.stderr


@pytest.mark.parametrize("module", ["numpy", "numpy._core._multiarray_umath", "amaranth"])
def test_ctrl_c_while_the_libraries_load(module):
    code = ON_IMPORT.format(module=module, action="os.kill(os.getpid(), signal.SIGINT)")
    assert python(code) == (130, "unbraid: interrupted\n")


@pytest.mark.parametrize(
    "error", ["MemoryError()", "ImportError('x.so: failed to map segment from shared object')"]
)
def test_no_memory_while_the_libraries_load(error):
    code = ON_IMPORT.format(module="numpy._core._multiarray_umath", action=f"raise {error}")
    assert python(code) == (1, NO_MEMORY)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads its own size from /proc")
def test_a_job_that_really_outgrows_its_memory():
    code = """
import pathlib, resource, sys
import numpy, unbraid.cli.commands
from unbraid.cli.main import main

numpy.linalg.inv(numpy.eye(200) @ numpy.eye(200))  # BLAS takes its buffers at its first use.
size = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, [size + 20_000_000] * 2)
sys.exit(main("vector --lines 16 --profile 212a --engine fixed".split()))
"""
    assert python(code) == (1, NO_MEMORY)


def test_any_other_error_is_still_raised(unbraid, monkeypatch):
    monkeypatch.setattr(listing, "run", lambda arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        unbraid("list")


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")
def test_ctrl_c_while_the_workers_start():
    command = [Path(sys.executable).with_name("unbraid"), "reach", "--jobs", "2", "--symbols", "1"]
    command += ["--engine", "fixed", "--csi", "perfect", "--lengths", "50:500:1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, process_group=0) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        while process.poll() is None and len(children.read_text().split()) < 3:
            time.sleep(0.01)
        time.sleep(0.2)
        os.killpg(process.pid, signal.SIGINT)
        assert (process.stderr.read(), process.wait()) == ("unbraid: interrupted\n", 130)
