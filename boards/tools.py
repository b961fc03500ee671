"""Find and run Yosys, nextpnr and the bitstream packers."""

import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from pathlib import Path

from unbraid.golden.errors import ToolError
from unbraid.sim.engines.cache import cached


def find_tool(name: str) -> str:
    """The tool that its environment variable names (NEXTPNR_ECP5 for nextpnr-ecp5), or else the
    native one on PATH, or else the one from pip."""
    variable = name.upper().replace("-", "_")
    beside_python = os.pathsep.join(
        [sysconfig.get_path("scripts"), str(Path(sys.executable).parent)]
    )
    if chosen := os.environ.get(variable):
        found = shutil.which(chosen) or shutil.which(chosen, path=beside_python)
        if found is None:
            raise ToolError(f"{variable} names {chosen}, which does not exist")
    else:
        wheel = f"yowasp-{name}"
        found = shutil.which(name) or shutil.which(wheel, path=beside_python) or shutil.which(wheel)
    if found is None:
        raise ToolError(f"{name} is missing, and so is yowasp-{name} from pip")
    return str(Path(found).absolute())


def _ready_tool(name: str) -> str:
    """A pip tool compiles itself when first run, and crashes if another run does so too."""
    path = find_tool(name)

    def run_once(folder: Path) -> None:
        subprocess.run([path, "--version"], cwd=folder, capture_output=True, check=False)

    if Path(path).name.startswith("yowasp-"):
        cached("tool", [path, str(Path(path).stat().st_mtime_ns)], run_once)
    return path


def run_tool(command: Sequence[str], folder: Path, seconds: float) -> tuple[bool, str]:
    """Run a tool in `folder`, which is all that the pip tools can see.

    Gives whether it succeeded and what it printed. After `seconds` it is stopped, with an error.
    """
    name, *arguments = command
    with subprocess.Popen(
        [_ready_tool(name), *arguments],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        process_group=0,
    ) as process:
        try:
            output, _ = process.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            raise ToolError(
                f"{name} was stopped after {seconds:g} s: raise --time-limit, try another --seed, "
                "or make the design smaller"
            ) from None
        finally:
            if process.poll() is None:  # The tool may be a script with children of its own.
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode == 0, output


def check_tool(command: Sequence[str], folder: Path, seconds: float) -> str:
    """`run_tool`, with an error if the tool fails."""
    succeeded, output = run_tool(command, folder, seconds)
    if not succeeded:
        raise ToolError(f"{command[0]} failed:\n{output[-2000:]}")
    return output
