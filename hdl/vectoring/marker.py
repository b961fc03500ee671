"""Find and follow the zero column; see `unbraid.golden.vectoring.sync`."""

from typing import NamedTuple

from amaranth import Mux, Signal

from unbraid.golden.vectoring.probe import EVERY
from unbraid.golden.vectoring.sync import PATIENCE, QUIET_SHIFT
from unbraid.hdl.arith.history import history
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import sums_of_products


class Place(NamedTuple):
    """Where an item's symbol lies in the frame. Between items: where the next symbol does."""

    column: Staged
    at_marker: Staged
    locked: Staged


def starts_symbol(pipe: Pipeline, last: Staged) -> Staged:
    """Whether the item is the first since reset, or follows one with `last`."""
    first = Signal(init=1, name="first_tone")
    with pipe.m.If(pipe.valid(last.stage).value):
        pipe.m.d.sync += first.eq(last.value)
    return Staged(first, last.stage, "first_tone")


def symbol_power(pipe: Pipeline, sample: Complex, first: Staged, bits: int) -> Staged:
    """The symbol's power up to and with this item. It stops growing at 2**`bits`."""
    (power,) = sums_of_products(pipe, "power", [[(part, part) for part in sample]])
    total, first = Signal(bits + 1, name="symbol_power"), pipe.delay(first, power.stage)
    with pipe.m.If(pipe.valid(power.stage).value & (first.value | ~total[-1])):
        pipe.m.d.sync += total.eq(Mux(first.value, 0, total) + power.value.as_unsigned())
    return Staged(total, power.stage + 1, "symbol_power")


def track(pipe: Pipeline, power: Staged, last: Staged, last_column: Staged, every: Staged) -> Place:
    """Move on at each symbol's last item. `last_column` and `every` are one stage after `power`."""
    m, stage = pipe.m, power.stage + 1
    ends = pipe.valid(power.stage).value & pipe.delay(last, power.stage).value
    before = history(pipe, "power_before", power.value, 2, ends)
    under = [
        pipe.step("under", lambda p, b=b: p.shift_left(QUIET_SHIFT) < b, power) for b in before
    ]
    regular = every.value.any()
    quiet = under[0].value & under[1].value & regular

    # This comparison may be too early to see the last symbol as the candidate, but a quiet symbol
    # is under that one anyway.
    candidate, just_chosen = Signal.like(power.value, name="candidate"), Signal()
    deeper = pipe.step("deeper", lambda p: p < candidate, power).value | just_chosen

    column, periods = Signal(len(last_column.value)), Signal(EVERY.format.width)
    at_marker, locked, armed, misses = Signal(), Signal(), Signal(), Signal(range(PATIENCE))
    with m.If(pipe.valid(stage).value & pipe.delay(last, stage).value):
        m.d.sync += just_chosen.eq(0)
        with m.If(at_marker | quiet & ~locked & (~armed | deeper)):
            m.d.sync += [column.eq(0), periods.eq(0), at_marker.eq(0)]
            with m.If(quiet):
                m.d.sync += [locked.eq(at_marker & armed), armed.eq(1), misses.eq(0)]
                m.d.sync += [candidate.eq(before[0]), just_chosen.eq(1)]
            with m.Elif(locked & (misses < PATIENCE - 1)):
                m.d.sync += misses.eq(misses + 1)
            with m.Else():
                m.d.sync += [locked.eq(0), armed.eq(0)]
        with m.Elif(column < last_column.value):
            m.d.sync += column.eq(column + 1)
        with m.Else():
            due = regular & (periods + 1 >= every.value)
            m.d.sync += [at_marker.eq(due), column.eq(0), periods.eq(periods + regular)]
    return Place(*(Staged(each, stage, each.name) for each in (column, at_marker, locked)))
