"""The probe generator."""

from amaranth import Mux, Signal, Value

from unbraid.golden.vectoring.probe import EVERY, ProbeConfig
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.bus.tables import TablePort, Tables
from unbraid.hdl.core import Core, Result
from unbraid.hdl.vectoring.scrambler import quarter_turns, running_state

__all__ = ["ProbeGenerator"]


class ProbeGenerator(Core[ProbeConfig]):
    """Gives every line's probe point on one tone a clock, with the zero column on its schedule."""

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        settings = tables["settings"]
        column, silent = self._schedule(pipe, item, settings)
        elements = tables["columns"].fetch("element", column).elements()

        def part(element: Value, negated: Value, silent: Value) -> Value:
            return Mux(silent | (element == 0), 0, Mux(element[-1] ^ negated, -1, 1))

        points, at_dc = [], item["start"] if self.config.g9701 else None
        for element, seed in zip(elements, settings.fetch("seed").elements(), strict=True):
            turns = quarter_turns(pipe, running_state(pipe, seed, item["start"]), at_dc)
            # The point 1 + j has a negative real part after 1 or 2 quarter turns, and a negative
            # imaginary part after 2 or 3.
            negated = turns.map(Value.xor), turns[1]
            points.append(Complex(*(pipe.step("point", part, element, n, silent) for n in negated)))
        return Result({"point": points, "column": column, "silent": silent})

    def _schedule(self, pipe: Pipeline, item: Staged, settings: TablePort) -> tuple[Staged, Staged]:
        """The column of each item, and whether it is the zero one."""
        m = pipe.m
        last_column, every, zero_first = (
            settings.fetch(name).value for name in ("last_column", "every", "zero_first")
        )
        column, periods = Signal(len(last_column)), Signal(EVERY.format.width)
        silent, fresh, requested = Signal(init=1), Signal(init=1), Signal()

        wanted = requested | item.value.request
        ended = ~silent & (column >= last_column)
        due = every.any() & (periods + 1 >= every)
        marker = Mux(fresh, zero_first & (every.any() | wanted), ended & (wanted | due))
        with m.If(pipe.valid(0).value):
            m.d.sync += requested.eq(wanted)
            with m.If(item.value.start):
                m.d.sync += [
                    column.eq(Mux(ended | silent, 0, column + 1)),
                    periods.eq(Mux(marker, 0, periods + (ended & every.any()))),
                    requested.eq(wanted & ~marker),
                    silent.eq(marker),
                    fresh.eq(0),
                ]
        return Staged(column, 1, "column"), Staged(silent, 1, "silent")
