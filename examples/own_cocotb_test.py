"""The bit-true model as the scoreboard of your own cocotb test."""

import cocotb
import numpy as np

from unbraid.golden.vectoring.receiver import ReceiverConfig
from unbraid.hdl.catalog import build_core
from unbraid.sim.cocotb.driver import Driver, to_integers
from unbraid.sim.cocotb.testbench import run_cocotb

CONFIG = ReceiverConfig(tones=8)


@cocotb.test()
async def slices_like_the_model(dut):
    interface, model, rng = CONFIG.interface, CONFIG.model(), np.random.default_rng(1)
    driver = Driver(dut, settle=100)
    await driver.reset()

    rows = np.arange(CONFIG.tones)
    loading = {
        "tap": np.full(8, 0.5 + 0.5j),
        "shift": rows % 3,
        "bits": rows + 2,
        "bypass": rows % 2,
    }
    codes, _ = interface.table("tones").record.quantize(loading)
    model.write("tones", codes, rows)
    await driver.exchange(writes=to_integers(interface.encode_write("tones", codes, rows)))

    items = interface.inputs.random(rng, 500)
    trace = await driver.exchange(to_integers(interface.inputs.pack(items)), rng=rng)
    assert trace.results == to_integers(interface.outputs.pack(model.process(items)))


if __name__ == "__main__":
    run_cocotb(build_core(CONFIG), "own_cocotb_test")
    print("passed")
