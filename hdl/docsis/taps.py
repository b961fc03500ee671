"""The DFE's taps, which are read one a clock, updated by LMS, and written back."""

import operator

from amaranth import Mux, Signal, Value

from unbraid.golden.docsis.dfe import FROZEN, DfeConfig
from unbraid.hdl.arith.fixed import clip, round_shift, shape_of
from unbraid.hdl.arith.lookup import lookup, select_complex
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import matrix_product
from unbraid.hdl.bus.tables import TablePort
from unbraid.hdl.docsis.burst import Burst


class TapFile:
    """The registers that hold the taps.

    `order` gives the tap for each slot of a frame, and `current` is that tap's value. A frame
    begins in the stage of `load`, which chooses the table's initial taps over the adapted ones.
    """

    def __init__(
        self, pipe: Pipeline, config: DfeConfig, order: list[int], table: TablePort, load: Staged
    ) -> None:
        self._pipe, self._config, self._order = pipe, config, order
        self._dropped = config.accumulator.fraction - config.tap.fraction
        self._kept = [
            Complex(
                *(
                    Staged(
                        Signal(shape_of(config.accumulator), name=f"tap_{k}_{part}"), load.stage + 1
                    )
                    for part in Complex._fields
                )
            )
            for k in range(config.taps)
        ]
        kept = select_complex(
            pipe, "tap", pipe.phase(load.stage + 1), [self._kept[k] for k in order]
        )
        row = pipe.step(
            "tap_row",
            lambda slot: lookup(slot, order, max(order).bit_length()),
            pipe.phase(load.stage),
        )
        loaded = Complex.of(table.fetch("tap", row))

        def current(load: Value, loaded: Value, kept: Value) -> Value:
            return Mux(load, loaded.shift_left(self._dropped), kept)

        pairs = zip(loaded, kept, strict=True)
        self._current = Complex(*(pipe.step("tap", current, load, *pair) for pair in pairs))

    @property
    def current(self) -> Complex:
        return Complex(*(part.map(self._top_bits) for part in self._current))

    @property
    def all_bits(self) -> list[Value]:
        """Every tap's parts, for the status port."""
        return [self._top_bits(part.value) for tap in self._kept for part in tap]

    def _top_bits(self, code: Value) -> Value:
        return code.shift_right(self._dropped)

    def adapt(self, error: Complex, operand: Complex, burst: Burst) -> Staged:
        """Move each slot's tap by its step * `error` * conj(`operand`). Flags any saturation."""
        pipe, config = self._pipe, self._config
        # Swapping the operand's parts gives j * conj(operand) for free. The error is multiplied by
        # -j to cancel that j.
        turned = Complex(error.im, pipe.step("negated", operator.neg, error.re))
        (gradient,) = matrix_product(
            pipe, "gradient", [[turned]], [Complex(operand.im, operand.re)]
        )

        is_main = pipe.during(
            "main_slot", gradient.stage - 1, [self._order.index(config.forward - 1)]
        )
        step = pipe.step("step", Mux, is_main, burst.main_step, burst.step)
        frozen = pipe.step("frozen", lambda step: step == FROZEN, burst.step)
        parts, flags = [], []
        for part, tap in zip(gradient, self._current, strict=True):
            twice = pipe.step("move", lambda g, by: g.shift_left(1) >> by, part, step)
            move = pipe.step("move", lambda m, off: Mux(off, 0, round_shift(m, 1)), twice, frozen)
            code, flag = clip(
                pipe, "tap", pipe.step("tap", operator.add, tap, move), config.accumulator
            )
            parts.append(code)
            flags.append(flag.value)

        m, stage, saturated = pipe.m, parts[0].stage, Signal(name="tap_saturated")
        for slot, k in enumerate(self._order):
            with m.If(pipe.valid(stage + slot).value):
                m.d.sync += [a.value.eq(b.value) for a, b in zip(self._kept[k], parts, strict=True)]
        in_frame = pipe.during("in_frame", stage, range(config.taps)).value
        m.d.sync += saturated.eq(
            saturated & ~pipe.valid(stage).value | in_frame & (flags[0] | flags[1])
        )
        return Staged(saturated, stage + config.taps, "tap_saturated", held=False)
