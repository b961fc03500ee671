"""The loader, which splits a new channel into columns, scales them and regularises them."""

import operator

import numpy as np
from amaranth import Const, Mux, Signal, Value, signed, unsigned

from unbraid.golden.mimo import tables
from unbraid.golden.mimo.factoring import (
    CHANNEL,
    EXPONENT,
    LEAST_OWN,
    LOG_NOISE_OFFSET,
    LOG_POWER,
    NOISE,
    NOISE_FLOOR,
    STRENGTH_SHIFT,
)
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.hdl.arith.fixed import cast, clip, greater
from unbraid.hdl.arith.lookup import read_table, select, select_complex
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.shift import normalize, shift_right
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import Store, delay_line
from unbraid.hdl.mimo.factoring.columns import ROOT_BITS, Shelf, tag_layout


def load(
    channel: Pipeline,
    config: MimoReceiverConfig,
    shelf: Shelf,
    strengths: Store,
    item: Staged,
    sizes: list[Staged],
    bank: Staged,
) -> int:
    """Store a channel's columns, one entry a clock. Gives the stage when all are stored.

    `channel` has an item for each new channel, and `sizes` and `bank` are held for it.
    """
    n, r = config.streams, config.receivers
    matrix = channel.hold("H", item["H"].once())
    noise = _log_noise(channel, item["noise_power"].once())
    clocks, now = np.arange(channel.interval + 1), channel.phase(0)
    number, beat, busy, first, last = (
        read_table(channel, name, table, now)
        for name, table in {
            "number": np.minimum(clocks // r, n - 1),
            "beat": clocks % r,
            "busy": clocks < n * r,
            "first": (clocks < n * r) & (clocks % r == 0),
            "last": (clocks < n * r) & (clocks % r == r - 1),
        }.items()
    )
    by_row = [
        select_complex(channel, "entry", number, Complex.vector(row)) for row in matrix.elements()
    ]
    entry = select_complex(channel, "entry", beat, by_row)
    size = select(channel, "size", number, sizes)

    # From here on, each column is an item.
    pipe = channel.branch("columns", r, first.value)
    number, size, bank, noise = (
        Staged(each.value, each.stage - 1, each.name) for each in (number, size, bank, noise)
    )
    beat, busy, last, re, im = (x.at(x.stage - 1).once() for x in (beat, busy, last, *entry))
    parts = [pipe.step("entry", lambda x, size: Mux(size, x, 0), part, size) for part in (re, im)]
    tag = _tag(pipe, config, number, size, noise, _bits_needed(pipe, parts))

    exponent, shape = tag["exponent"], signed(CHANNEL.width)
    raised = [
        delay_line(pipe, part, tag.stage).map(lambda x: x.shift_left(CHANNEL.fraction))
        for part in parts
    ]
    rows = Complex(*(shift_right(pipe, "row", part, exponent, shape) for part in raised))
    places = {"bank": bank, "number": number, "beat": beat, "busy": busy, "last": last}
    shelved, power = shelf.put(pipe, rows, tag, Staged(Const(0), 0), **places)

    ratio = pipe.step("ratio", lambda a, b: (a - b).shift_right(STRENGTH_SHIFT), power, tag["own"])
    strengths.write(pipe, last, clip(pipe, "strength", ratio, tables.STRENGTH)[0], bank, number)
    return 1 + shelved + n * r


def _log_noise(pipe: Pipeline, power: Staged) -> Staged:
    def floored(code: Value) -> Value:
        return Mux(code.shift_right(NOISE_FLOOR.bit_length() - 1).any(), code, NOISE_FLOOR)

    scaled, zeros = normalize(pipe, "noise", pipe.step("noise", floored, power), NOISE.width - 1)
    fraction = read_table(pipe, "log", tables.LOG, scaled[-1 - tables.LOG_INDEX_BITS : -1])
    whole = zeros.map(lambda count: (~count).shift_left(tables.LOG_FRACTION))
    return pipe.hold("log_noise", pipe.wire("log_noise", operator.or_, whole, fraction).once())


def _bits_needed(pipe: Pipeline, parts: list[Staged]) -> Staged:
    """How many bits a column's largest part needs, besides its sign."""

    def size_bits(re: Value, im: Value) -> Value:
        return operator.or_(*(x[:-1] ^ x[-1].replicate(len(x) - 1) for x in (re, im)))

    def length(bits: Value) -> Value:
        count = Const(0, CHANNEL.fraction.bit_length())
        for k, bit in enumerate(bits):
            count = Mux(bit, k + 1, count)
        return count

    bits = pipe.step("size_bits", size_bits, *parts)
    seen = Signal(len(bits.value), name="size_bits_seen", reset_less=True)
    pipe.m.d.sync += seen.eq(bits.value | Mux(pipe.valid(bits.stage).value, 0, seen))
    whole = Staged(seen, bits.stage + pipe.interval, "size_bits", held=False)
    return pipe.hold("bits_needed", pipe.step("bits_needed", length, whole))


def _tag(
    pipe: Pipeline,
    config: MimoReceiverConfig,
    number: Staged,
    size: Staged,
    noise: Staged,
    bits_needed: Staged,
) -> Staged:
    log = unsigned(LOG_POWER.width)
    offsets = LOG_NOISE_OFFSET - tables.LOG_SYMBOL_POWER[: config.per_axis + 1]
    offset = read_table(pipe, "offset", offsets, size)
    true_own = pipe.step("true_own", lambda a, b: cast(a + b, log), noise, offset)
    room = pipe.step("room", lambda own: (own[ROOT_BITS:] + 2)[: EXPONENT.width], true_own)
    exponent = pipe.step("exponent", greater, bits_needed, room)
    least = np.maximum((np.arange(EXPONENT.highest + 1) << ROOT_BITS) - LEAST_OWN, 0)
    own = pipe.step("own", greater, true_own, read_table(pipe, "least_own", least, exponent))
    zero = Staged(Const(0), 0)
    return bundle(
        pipe,
        "tag",
        tag_layout(config.streams),
        order=number,
        origin=zero,
        size=size,
        own=own,
        excess=pipe.step("excess", operator.sub, own, true_own),
        exponent=exponent,
        shift=zero,
    )
