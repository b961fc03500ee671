"""The speed of the engines and of sweeps, for docs/architecture.md."""

import os
import tempfile
import time
from pathlib import Path

import cocotb
import numpy as np
from command import run_parts, unbraid
from manual import publish_table

from unbraid.hdl.catalog import PRESETS, build_core
from unbraid.sim.cocotb.driver import Driver, to_integers
from unbraid.sim.cocotb.testbench import run_cocotb
from unbraid.sim.engines.device import CompiledCore

CONFIG = PRESETS["precoder-4x106a"].config


def workload(items):
    """Table writes and items, both at random."""
    rng, interface = np.random.default_rng(1), CONFIG.interface
    rows = np.arange(64)
    writes = interface.encode_write("tones", interface.table("tones").record.random(rng, 64), rows)
    return writes, interface.inputs.pack(
        interface.inputs.random(rng, items) | {"tone": rng.choice(rows, items)}
    )


@cocotb.test()
async def timed(dut):
    driver, (writes, items) = Driver(dut, 100), map(to_integers, workload(30_000))
    await driver.reset()
    await driver.exchange(writes=writes)
    began = time.process_time()
    trace = await driver.exchange(items)
    Path(os.environ["SPEED_FILE"]).write_text(str(trace.clocks / (time.process_time() - began)))


def clocks():
    with tempfile.NamedTemporaryFile("r") as speed:
        run_cocotb(
            build_core(CONFIG), "engines", environment={"SPEED_FILE": speed.name}, optimise=True
        )
        slow = float(speed.read())
    core, (writes, items) = CompiledCore(CONFIG), workload(1_000_000)
    core.write(writes)
    before, began = core.clocks, time.process_time()
    core.stream(items)
    fast = (core.clocks - before) / (time.process_time() - began)
    rows = [["cocotb", f"{slow:,.0f}", 1], ["`rtl` engine", f"{fast:,.0f}", f"{fast / slow:.0f}"]]
    publish_table("clocks", ["driver", "clocks a CPU second", "ratio"], rows)


def sweeps():
    rows = []
    for line in (
        "detect --precision 9 --vectors 20000",
        "detect --precision 9 --vectors 200000",
        "detect --precision 9 --vectors 200000 --jobs 2",
        "reach --csi perfect --lengths 50:300:50 --jobs 2",
        "reach --csi perfect --lengths 5:300:5 --jobs 2",
    ):
        _, seconds, megabytes = unbraid(line)
        rows.append([f"`{line}`", f"{seconds:.0f}", f"{megabytes:.0f}"])
    publish_table("sweeps", ["`unbraid`", "seconds", "MB, largest process"], rows)


if __name__ == "__main__":
    run_parts(clocks, sweeps)
