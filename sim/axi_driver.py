"""The cocotb driver for an exported core, through cocotbext-axi's bus models."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext import axi

from unbraid.golden.record import WORD_BITS
from unbraid.hdl.bus.axi import WORD_BYTES, AddressMap
from unbraid.sim.driver import STATUS_CLOCKS, Trace, stalls


class AxiDriver:
    """Has the methods of `unbraid.sim.driver.Driver`."""

    def __init__(self, dut: Any, settle: int, addresses: AddressMap) -> None:
        self._dut, self._settle, self._map = dut, settle, addresses
        self._edge = RisingEdge(dut.aclk)
        dut.aresetn.value = 0
        Clock(dut.aclk, 10, unit="ns").start(start_high=False)
        logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.ERROR)
        clocking = {"clock": dut.aclk, "reset": dut.aresetn, "reset_active_level": False}
        self._source, self._sink = (
            model(axi.AxiStreamBus.from_prefix(dut, prefix), **clocking, byte_lanes=1)
            for model, prefix in ((axi.AxiStreamSource, "s_axis"), (axi.AxiStreamSink, "m_axis"))
        )
        self.master = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axil"), **clocking)

    async def reset(self) -> None:
        self._dut.aresetn.value = 0
        await self._edge
        self._source.clear()
        self._sink.clear()
        self._dut.aresetn.value = 1
        await ClockCycles(self._dut.aclk, 2)

    async def status(self) -> int:
        await ClockCycles(self._dut.aclk, STATUS_CLOCKS)
        answer = await self.master.read(
            self._map.STATUS, WORD_BYTES * self._map.config.interface.status.words
        )
        assert answer.resp == axi.AxiResp.OKAY, "a status read was refused"
        return int.from_bytes(answer.data, "little")

    async def exchange(
        self,
        items: Sequence[int] = (),
        writes: Sequence[int] = (),
        *,
        rng: np.random.Generator | None = None,
        drain: bool = True,
    ) -> Trace:
        dut, trace, lite = self._dut, Trace(), self.master.write_if
        longest = {self._source: 24, self._sink: 3 * self._settle}
        for model, clocks in (
            longest | dict.fromkeys((lite.aw_channel, lite.w_channel, lite.b_channel), 6)
        ).items():
            model.set_pause_generator(stalls(rng, clocks))
        for item in items:
            self._source.send_nowait([item])
        for write in writes:
            address, data = divmod(write, 1 << WORD_BITS)
            self.master.init_write(self._map.of_word(address), data.to_bytes(WORD_BYTES, "little"))

        quiet = 0
        while len(trace.accepted) + len(trace.written) < len(items) + len(writes) or (
            drain and quiet < self._settle
        ):
            await self._edge
            trace.clocks += 1
            quiet = 0 if self._observe(trace) or dut.m_axis_tvalid.value else quiet + 1
            assert quiet < self._settle + 1000, "the core stopped taking input"
            assert len(trace.delivered) <= len(trace.accepted), "more results than items"
        while not self._sink.empty():
            trace.results += self._sink.recv_nowait().tdata
        return trace

    def _observe(self, trace: Trace) -> bool:
        """Note this clock's transfers. The core takes a write one clock before its handshake."""
        moved = False
        for prefix, log, lead in (
            ("s_axis_t", trace.accepted, 0),
            ("m_axis_t", trace.delivered, 0),
            ("s_axil_aw", trace.written, 1),
        ):
            if all(getattr(self._dut, prefix + port).value for port in ("valid", "ready")):
                log.append(trace.clocks - lead)
                moved = True
        assert not self._dut.s_axil_bresp.value, "a write was refused"
        return moved
