"""The tap converter."""

from amaranth import Const, Mux, Signal, Value

from unbraid.golden.docsis.converter import (
    FEEDBACK,
    FORWARD,
    LONG,
    RESPONSE,
    SHORT,
    ConverterConfig,
)
from unbraid.hdl.arith.fixed import requantize_complex, shape_of
from unbraid.hdl.arith.history import history
from unbraid.hdl.arith.lookup import choose, select, select_complex
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import accumulate, matrix_product
from unbraid.hdl.bus.tables import Tables
from unbraid.hdl.core import Core, Result

__all__ = ["TapConverter"]

SLOT_BITS = 4


class TapConverter(Core[ConverterConfig]):
    """Converts one set of taps in 512 clocks, on one complex multiplier.

    Each of the 32 samples takes a frame of 16 slots, one for each feedback tap. The oldest sample
    goes first, so the one just made is not needed until the frame's last slot, by when it is ready.
    """

    @property
    def interval(self) -> int:
        return RESPONSE * FEEDBACK

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        m, tap = pipe.m, self.config.tap
        start = 1  # Leaves a stage to decode the phase in.
        slot = pipe.phase(start)[:SLOT_BITS]
        latest = [Signal(shape_of(tap), name=f"latest_{part}") for part in Complex._fields]

        def frame(stage: int) -> Staged:
            return pipe.phase(stage)[SLOT_BITS:]

        def in_slot(name: str, stage: int, number: int) -> Staged:
            return pipe.during(name, stage, range(number, self.interval, FEEDBACK))

        # In frame 0, `latest` is left over from the item before, and must count as zero.
        begun = pipe.step("begun", lambda number: number != 0, frame(start - 1))
        ends, clear = in_slot("frame_ends", start, FEEDBACK - 1).value, pipe.valid(start - 1).value
        earlier = []
        for part in latest:
            newest = Mux(begun.value, part, 0)
            known = [newest, *history(pipe, "response", newest, FEEDBACK - 1, ends, clear)]
            earlier.append(select(pipe, "earlier", slot, [Staged(g, start) for g in known[::-1]]))
        feedback = select_complex(
            pipe, "fbe", pipe.phase(0)[:SLOT_BITS], Complex.vector(item["fbe"])[::-1]
        )
        (echo,) = matrix_product(pipe, "echo", [[feedback]], [Complex(*earlier)])

        zero = Complex(*[Staged(Const(0, shape_of(tap)), 0)] * 2)
        index = frame(0).map(lambda number: Mux(number < FORWARD, number, FORWARD)[:4])
        forward = select_complex(pipe, "ffe", index, [*Complex.vector(item["ffe"]), zero])
        opens = in_slot("frame_opens", echo.stage, 0)
        echoes = [accumulate(pipe, "echoes", part, opens, FEEDBACK) for part in echo]
        exact = Complex(
            *(
                pipe.step("exact", lambda f, b: f.shift_left(tap.fraction) - b, *each)
                for each in zip(forward, echoes, strict=True)
            )
        )
        sample, flags = requantize_complex(pipe, "sample", exact, 2 * tap.fraction, tap)

        assert sample.stage - start < FEEDBACK, "a sample must be ready for the next frame's end"
        done = in_slot("sample_done", sample.stage, FEEDBACK - 1).value
        with m.If(done):
            m.d.sync += [each.eq(part.value) for each, part in zip(latest, sample, strict=True)]

        overflow, number = Signal(), frame(sample.stage).value
        with m.If(done):
            m.d.sync += overflow.eq(overflow & (number != 0) | flags[0].value | flags[1].value)
        finish = sample.stage + self.interval
        taps = self._window(pipe, item, tables, sample, done, finish)
        flag = Staged(overflow, finish, "overflow", held=False)
        return Result({"taps": taps, "overflow": flag}, [flag])

    def _window(
        self,
        pipe: Pipeline,
        item: Staged,
        tables: Tables,
        sample: Complex,
        done: Value,
        finish: int,
    ) -> list[Complex]:
        """Shift in the 24 samples from the modem's first tap on; for 8 taps, the rest as zeros."""
        main_taps = tables["settings"].fetch("main_tap").elements()
        main = pipe.step("main_tap", lambda k, *each: choose(k, each), item["modem"], *main_taps)
        frame = pipe.phase(sample.stage - 2)[SLOT_BITS:]
        place = pipe.step("place", lambda frame, main: frame + main - (FORWARD - 1), frame, main)
        inside = pipe.step("inside", lambda k: (k >= 0) & (k < LONG), place)
        wanted = pipe.step(
            "wanted", lambda k, modem: (k < SHORT) | modem.any(), place, item["modem"]
        )
        shift = done & inside.value
        parts = [history(pipe, "tap", Mux(wanted.value, p.value, 0), LONG, shift) for p in sample]
        taps = [
            Complex(*(Staged(p, finish, held=False) for p in each))
            for each in zip(*parts, strict=True)
        ]
        return taps[::-1]
