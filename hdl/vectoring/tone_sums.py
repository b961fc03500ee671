"""Running sums in block RAM, one set for each tone. Only adders, and one item a clock."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Mux

from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.tone_sums import SPACING
from unbraid.hdl.arith.fixed import clip
from unbraid.hdl.arith.history import history
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.bus.ram import BlockRam


class Sums(NamedTuple):
    """The sums after this item, whether any saturated, and whether the item was ignored."""

    totals: list[Staged]
    saturated: Staged
    clash: Staged


def add_to_tone(
    pipe: Pipeline, tone: Staged, terms: Sequence[Staged], first: Staged, form: Format
) -> Sums:
    """Read the tone's sums, add `terms`, and write them back `SPACING` stages after the read."""
    m, clash = pipe.m, _recurs(pipe, tone)
    read = max(first.stage, *(term.stage - 1 for term in terms)) - BlockRam.LATENCY
    ram = BlockRam(len(terms) * form.width, len(tone.value))
    pipe.add("sums", ram)

    totals, flags = [], []
    for k, term in enumerate(terms):
        stored = ram.read_data.word_select(k, form.width).as_signed()
        before = Staged(stored, read + BlockRam.LATENCY, "stored", held=False)
        kept = pipe.step("kept", lambda old, first: Mux(first, 0, old), before, first)
        total, flag = clip(pipe, "sum", pipe.step("sum", operator.add, kept, term), form)
        totals.append(total)
        flags.append(flag)

    write = totals[0].stage
    assert write - read == SPACING
    m.d.comb += [
        ram.read_address.eq(pipe.delay(tone, read).value),
        ram.write_address.eq(pipe.delay(tone, write).value),
        ram.write_data.eq(Cat(total.value for total in totals)),
        ram.write_enable.eq(pipe.valid(write).value & ~pipe.delay(clash, write).value),
    ]
    any_flag = pipe.reduce("sum_saturated", lambda a, b: a | b, flags)
    return Sums(totals, pipe.wire("sum_saturated", lambda a, c: a & ~c, any_flag, clash), clash)


def _recurs(pipe: Pipeline, tone: Staged) -> Staged:
    """Whether the tone is among the `SPACING` items before. The top bit marks a filled place."""
    recent = history(pipe, "recent", Cat(tone.value, 1), SPACING, pipe.valid(tone.stage).value)
    matches = pipe.step(
        "recurs", lambda t: Cat(place == Cat(t, 1) for place in recent), tone.once()
    )
    return pipe.step("clash", lambda each: each.any(), matches)
