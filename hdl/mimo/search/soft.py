"""LLRs from the rivals' margins and from LMMSE's, for one axis of one stream in each clock."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import data

from unbraid.golden.fixed import Format
from unbraid.golden.mimo.axis import gray_code
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.search import LLR, PULL
from unbraid.golden.mimo.tables import COST_FRACTION
from unbraid.hdl.arith.fixed import cast, clip, requantize, shape_of
from unbraid.hdl.arith.lookup import choose, read_table, select
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.mimo.search.cost import index_shape
from unbraid.hdl.mimo.search.levels import Levels
from unbraid.hdl.mimo.search.tree import Top, top_cost

SPARE = COST_FRACTION - LLR.fraction
LINEAR = Format(LLR.width + SPARE + 1, COST_FRACTION)
"""Twice the range of an LLR, beyond which LMMSE's margin changes nothing."""


def soft_outputs(
    levels: Levels, top: Top, rivals: Sequence[Staged], best: Staged
) -> dict[str, Any]:
    """`rivals` and `best` are by stream, part and Gray bit, and are held for the vector.

    A pass's first two clocks serve the two axes of its top stream.
    """
    pipe, config, most = levels.pipe, levels.config, levels.config.per_axis
    late = delay_line(pipe, _linear(levels, top), rivals[0].stage - 1)
    late = pipe.delay(late, late.stage + 1)
    axis, size = pipe.wire("axis", Cat, late["part"], late["stream"]), late["size"]

    # Which of a label's places takes which Gray bit, and whether that is inverted.
    places = config.axis.label
    taken = [(places[..., 0] == 0) & (places[..., 1] == bit) for bit in range(most)]
    llrs, code = [], []
    for bit in range(most):
        rival = select(pipe, "rival", axis, rivals[bit::most])
        one = select(pipe, "best", axis, [best[k] for k in range(bit, len(rivals), most)])
        agreeing = pipe.step(
            "linear",
            _signed,
            late["margins"][bit],
            pipe.wire("differs", operator.eq, one, late["nearest"][bit]),
        )
        strength = _blend(pipe, rival, agreeing)
        used = read_table(pipe, "used", taken[bit].any(axis=1), size)
        inverted = read_table(pipe, "inverted", (taken[bit] * places[..., 2]).any(axis=1), size)
        positive = pipe.step("positive", operator.xor, one, inverted)
        llr = pipe.step("llr", lambda *x: cast(_signed(*x), shape_of(LLR)), strength, positive)
        llrs.append(llr)
        code.append(
            pipe.step(
                "code", lambda llr, flip, used: ((llr > 0) ^ flip) & used, llr, inverted, used
            )
        )
    return _by_stream(pipe, config, late, llrs, pipe.wire("code", Cat, *code))


def _signed(value: Value, positive: Value) -> Value:
    return (value ^ (~positive).replicate(len(value)).as_signed()) + ~positive


def _linear(levels: Levels, top: Top) -> Staged:
    """The nearest amplitude to the LMMSE estimate, and how much more each bit's rival costs."""
    pipe, config, axis = levels.pipe, levels.config, levels.config.axis
    beat = pipe.phase(top.size.stage)
    target, whole = (
        pipe.step("part", Mux, beat[0], both.im, both.re) for both in (top.target, top.whole)
    )

    def cost_of(table: Any) -> tuple[Staged, Staged]:
        index = read_table(pipe, "index", table, top.size, whole).map(
            lambda x: cast(x, index_shape(config))
        )
        return index, top_cost(pipe, config, top, target, index)

    nearest, least = cost_of(axis.nearest)
    margins = [
        clip(pipe, "linear", pipe.step("linear", operator.sub, cost_of(table)[1], least), LINEAR)[0]
        for table in np.moveaxis(axis.rival, -1, 0)
    ]
    layout = data.StructLayout(
        {
            "margins": data.ArrayLayout(shape_of(LINEAR), config.per_axis),
            "nearest": config.per_axis,
            "stream": 2,
            "size": 3,
            "part": 1,
            "wanted": 1,
        }
    )
    return bundle(
        pipe,
        "linear",
        layout,
        margins=pipe.wire("margins", Cat, *margins),
        nearest=nearest.map(lambda index: gray_code(index, config.per_axis)),
        stream=pipe.delay(levels.order, margins[0].stage)[0],
        size=top.size,
        part=beat[0],
        wanted=beat.map(lambda beat: beat < 2),
    )


def _blend(pipe: Pipeline, rival: Staged, linear: Staged) -> Staged:
    """The LLR for the best candidate's value of a bit."""
    limit = int(PULL * 2**COST_FRACTION)
    margin = rival.map(lambda code: Cat(Const(1 << SPARE - 1, SPARE), code[:-1]))
    gap = pipe.step("gap", lambda linear, margin: (linear - margin).shift_right(1), linear, margin)
    pull, _ = clip(pipe, "pull", gap, Format(limit.bit_length()))
    pulled = pipe.step("pulled", operator.add, margin, pull)
    alone = pipe.step("alone", lambda code: _signed(code, ~code[-1]), linear)
    return requantize(
        pipe, "llr", pipe.step("llr", Mux, rival[-1], alone, pulled), COST_FRACTION, LLR
    )[0]


def _by_stream(
    pipe: Pipeline, config: MimoReceiverConfig, about: Staged, llrs: list[Staged], code: Staged
) -> dict[str, Any]:
    """Gathers what comes one axis at a time. The result is right for one clock."""
    most, stage = config.per_axis, code.stage + 1
    size, part, stream, wanted = (
        pipe.delay(about[name], stage - 2) for name in ("size", "part", "stream", "wanted")
    )
    done = stage + (config.streams - 1) * pipe.interval + 2

    def gathered(name: str, value: Staged, parts: Any) -> list[Staged]:
        """For each stream, the `value` that comes with the part which `parts` gives by size."""
        due = read_table(pipe, "due", np.arange(2) == np.reshape(parts, (-1, 1)), size, part)
        slots = [
            Signal(value.value.shape(), name=name, reset_less=True) for _ in range(config.streams)
        ]
        for k, slot in enumerate(slots):
            load = pipe.step("load", lambda a, b, at, k=k: a & b & (at == k), due, wanted, stream)
            with pipe.m.If(load.value):
                pipe.m.d.sync += slot.eq(pipe.delay(value, stage).value)
        return [Staged(slot, done, name, held=False) for slot in slots]

    found: dict[str, list[list[Staged]]] = {"llr": [], "bits": [], "symbol": []}
    for axis, bit, _ in config.axis.label.transpose(1, 2, 0):
        source = read_table(
            pipe, "source", np.where(axis < 2, bit + 1, 0), pipe.delay(about["size"], stage - 3)
        )
        llr = pipe.step(
            "llr", lambda at, *each: cast(choose(at, [0, *each]), shape_of(LLR)), source, *llrs
        )
        found["llr"].append(gathered("llr", llr, axis % 2))
        found["bits"].append(gathered("bits", pipe.step("bit", lambda llr: llr > 0, llr), axis % 2))

    indices = np.arange(1 << most) - (1 << most - 1)
    amplitudes = 2 * indices[np.argsort(gray_code(indices, most))] + 1
    amplitude = read_table(
        pipe, "amplitude", np.outer(np.arange(2), amplitudes), size.map(Value.any), code
    )
    symbols = [gathered("symbol", amplitude, [k] * (most + 1)) for k in range(2)]
    return {
        "llr": list(zip(*found["llr"], strict=True)),
        "bits": list(zip(*found["bits"], strict=True)),
        "symbol": [Complex(*parts) for parts in zip(*symbols, strict=True)],
    }
