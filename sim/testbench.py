"""Run the shared cocotb regression on a core, under Verilator."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from cocotb_tools import config as cocotb_config
from cocotb_tools.runner import get_runner

from unbraid.golden.core import CoreConfig, Step
from unbraid.hdl.catalog import build_core
from unbraid.hdl.core import Core
from unbraid.sim.job import JOB_VARIABLE, Job
from unbraid.sim.verilator import Harness, compile_design
from unbraid.sim.verilog import TOP, core_ports, core_verilog

__all__ = ["verify"]

WAVES_FOLDER = Path("build", "waves")


def verify(
    config: CoreConfig,
    script: Sequence[Step] | None = None,
    *,
    items: int = 200,
    seed: int = 1,
    only: str | None = None,
) -> float:
    """Check a core bit for bit: at full rate, under stalls, across resets and beside table writes.

    The script is the configuration's own stimulus of `items` items unless one is given. `only`
    names one test of `unbraid.sim.regression`. UNBRAID_SEED overrides `seed`, and UNBRAID_WAVES=1
    saves a waveform. Raises AssertionError on a failure. Gives cocotb's clocks per second.
    """
    core = build_core(config)
    job = make_job(core, script, items=items, seed=seed)
    return run_cocotb(core_verilog(core), core_ports(core), "unbraid.sim.regression", job, only)


def make_job(core: Core[Any], script: Sequence[Step] | None, *, items: int, seed: int) -> Job:
    seed = int(os.environ.get("UNBRAID_SEED", seed))
    steps = core.config.stimulus(np.random.default_rng(seed), items) if script is None else script
    return Job(core.config, list(steps), seed, core.latency, core.interval, core.settle)


def run_cocotb(
    verilog: str, ports: Iterable[str], module: str, job: Job, only: str | None = None
) -> float:
    """Run the cocotb tests in `module` on the Verilog module `top`, of which they see `ports`."""
    waves = os.environ.get("UNBRAID_WAVES") == "1"
    program = compile_design(verilog, _harness(["clk", "rst", *ports], waves=waves))
    with tempfile.TemporaryDirectory(prefix="unbraid-") as scratch:
        folder = Path(scratch)
        job.save(folder / "job.json")
        # Under pytest the runner exits on a failure; the results file tells more than that.
        with contextlib.suppress(SystemExit, RuntimeError):
            get_runner("verilator").test(
                test_module=module,
                hdl_toplevel=TOP,
                hdl_toplevel_lang="verilog",
                build_dir=program.parent,
                test_dir=folder,
                testcase=only,
                seed=job.seed,
                extra_env={JOB_VARIABLE: str(folder / "job.json")},
                results_xml=str(folder / "results.xml"),
                log_file=folder / "log",
                waves=waves,
            )
        waveform = WAVES_FOLDER / f"{type(job.config).__name__}.vcd"
        if waves:
            WAVES_FOLDER.mkdir(parents=True, exist_ok=True)
            shutil.move(folder / "dump.vcd", waveform)
        if failure := _failure(folder):
            raise AssertionError(
                f"{job.config}\n{failure}\nSeed {job.seed}. Run the test again with "
                f"UNBRAID_SEED={job.seed} UNBRAID_WAVES=1 for a waveform in {waveform}."
            )
        speed = folder / "clocks_per_second"
        return float(speed.read_text()) if speed.exists() else float("nan")


def _failure(folder: Path) -> str | None:
    results = folder / "results.xml"
    cases = list(ElementTree.parse(results).iter("testcase")) if results.exists() else []
    if not cases:
        return f"the simulator ran no test:\n{(folder / 'log').read_text()[-3000:]}"
    for case in cases:
        for verdict in ("failure", "error", "skipped"):
            if (found := case.find(verdict)) is not None:
                return f"{case.get('name')}: {found.get('message')}"
    return None


def _harness(ports: Iterable[str], *, waves: bool) -> Harness:
    libraries = cocotb_config.libs_dir
    return Harness(
        source=cocotb_config.share_dir / "lib" / "verilator" / "verilator.cpp",
        compile_flags=("-O0", f"-DVM_TRACE={int(waves)}", "-DVL_VALUE_STRING_MAX_WORDS=1024"),
        link_flags=(f"-Wl,-rpath,{libraries}", f"-L{libraries}", "-lcocotbvpi_verilator"),
        verilator_flags=("--vpi", *(["--trace"] if waves else [])),
        control="".join(f'public_flat_rw -module "{TOP}" -var "{port}"\n' for port in ports),
        runtime=("verilated_vpi.cpp", "verilated_dpi.cpp", *(["verilated_vcd_c.cpp"] * waves)),
    )
