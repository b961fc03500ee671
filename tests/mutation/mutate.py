"""Plant each fault in a copy of hdl/, and require that the cocotb suite catches it.

A fault counts as caught only if a simulation fails, not if the design merely stops building.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from faults import FAULTS

ROOT = Path(__file__).parents[2]
COCOTB_FAILURE = "UNBRAID_WAVES=1 for a waveform"


def run_tests(tests, cache, fault=None):
    with tempfile.TemporaryDirectory() as scratch:
        package = Path(scratch, "unbraid")
        for folder in ("golden", "hdl", "sim", "boards", "cli"):
            shutil.copytree(ROOT / folder, package / folder)
        if fault is not None:
            name, _, right, wrong = fault
            source = (package / "hdl" / name).read_text()
            if source.count(right) != 1:
                return f"STALE: the text is there {source.count(right)} times"
            (package / "hdl" / name).write_text(source.replace(right, wrong))
        done = subprocess.run(
            [
                sys.executable,
                "-m",
                "pytest",
                "-xq",
                "--tb=line",
                "-p",
                "no:cacheprovider",
                "-k",
                "rtl",
                tests,
            ],
            cwd=ROOT,
            env=os.environ | {"PYTHONPATH": scratch, "UNBRAID_CACHE": cache, "COLUMNS": "2000"},
            capture_output=True,
            text=True,
        )
    if done.returncode == 0:
        return "SURVIVED"
    return "caught" if COCOTB_FAILURE in done.stdout else f"BROKE THE RUN\n{done.stdout[-1000:]}"


def main():
    """Arguments, if there are any, choose the faults whose wrong text or file holds one of them."""
    chosen = [
        (tests, fault)
        for tests, faults in FAULTS.items()
        for fault in faults
        if any(word in f"{fault[0]} {fault[3]}" for word in sys.argv[1:] or [""])
    ]
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(os.cpu_count()) as pool:
        suites = sorted({tests for tests, _ in chosen})
        for tests, verdict in zip(
            suites, pool.map(lambda t: run_tests(t, cache), suites), strict=True
        ):
            if verdict != "SURVIVED":
                sys.exit(f"{tests} fails with no fault planted")
        verdicts, caught = pool.map(lambda each: run_tests(each[0], cache, each[1]), chosen), 0
        for (_, (name, kind, _, wrong)), verdict in zip(chosen, verdicts, strict=True):
            print(f"{name:26} {kind:11} {wrong:50} {verdict}", flush=True)
            caught += verdict == "caught"
    print(f"{caught} of {len(chosen)} faults caught")
    sys.exit(caught < len(chosen) or not chosen)


if __name__ == "__main__":
    main()
