"""Run `unbraid` as a user does, and take its time and memory."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
DATA = Path(os.environ.get("UNBRAID_DATA", ROOT.parent / "shared" / "data"))


def unbraid(line, folder=ROOT):
    """The command's JSON, its seconds, and the peak megabytes of its largest process."""
    command, began = (
        [Path(sys.executable).with_name("unbraid"), *line.split(), "--json"],
        time.perf_counter(),
    )
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"unbraid {line} failed")
    return json.loads(output), time.perf_counter() - began, usage.ru_maxrss / 1024


def run_parts(*parts):
    """Run a benchmark's parts: those named on the command line, or all."""
    named = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or named:
        named[name]()
