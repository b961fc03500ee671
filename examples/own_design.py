"""A core inside your own Amaranth design: a matrix stage that numbers its own tones."""

import numpy as np
from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.hdl.catalog import build_core

CONFIG = MatrixConfig(lines=2, tones=4)


class Canceller(wiring.Component):
    def __init__(self) -> None:
        self.core = core = build_core(CONFIG)
        vectors = stream.Signature(core.i.payload.vector.shape())
        super().__init__(
            {"i": In(vectors), "o": Out(core.o.signature), "write": Out(core.write.signature)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self.core
        tone = Signal(range(CONFIG.tones))
        with m.If(self.i.valid & self.i.ready):
            m.d.sync += tone.eq(tone + 1)
        m.d.comb += [
            core.i.payload.tone.eq(tone),
            core.i.payload.vector.eq(self.i.payload),
            core.i.valid.eq(self.i.valid),
            self.i.ready.eq(core.i.ready),
        ]
        wiring.connect(m, core.o, wiring.flipped(self.o))
        wiring.connect(m, wiring.flipped(self.write), core.write)
        return m


design = Canceller()


async def send(sim, port, payload):
    sim.set(port.payload, payload)
    sim.set(port.valid, 1)
    await sim.tick().until(port.ready)
    sim.set(port.valid, 0)


async def swap_the_lines(sim):
    codes, _ = CONFIG.interface.table("tones").record.quantize({"matrix": [[[0, 1], [1, 0]]]})
    for data, address in CONFIG.interface.encode_write("tones", codes, np.array([0])).tolist():
        await send(sim, design.write, {"address": address, "data": data})
    await send(sim, design.i, [{"re": 100, "im": -200}, {"re": 300, "im": 400}])
    (result,) = await sim.tick().sample(design.o.payload).until(design.o.valid)
    print([complex(line.re, line.im) for line in result.product])


simulator = Simulator(design)
simulator.add_clock(1e-8)
simulator.add_testbench(swap_the_lines)
simulator.run()
