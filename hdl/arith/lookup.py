"""Multiplexers and small constant tables."""

from collections.abc import Sequence

import numpy as np
from amaranth import Cat, Const, Mux, Shape, Value
from amaranth.lib import memory
from numpy.typing import ArrayLike

from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged


def choose(index: Value, options: Sequence[Value | int]) -> Value:
    """`options[index]`. An index beyond the end gives one of the options, never an X."""
    level = [Value.cast(option) for option in options]
    for bit in index:
        pairs = [level[k : k + 2] for k in range(0, len(level), 2)]
        level = [Mux(bit, pair[1], pair[0]) if len(pair) == 2 else pair[0] for pair in pairs]
    return level[0]


def lookup(index: Value, table: Sequence[int], width: int) -> Value:
    """`table[index]` as `width` unsigned bits; negative entries are in two's complement."""
    return choose(index, [Const(int(entry) % (1 << width), width) for entry in table])


def read_table(pipe: Pipeline, name: str, table: ArrayLike, *indices: Staged) -> Staged:
    """`table[indices]` from logic, in one stage. A signed index counts from the end, as in numpy,
    and needs an axis that it covers exactly. Beyond an axis's end, its last entry is repeated."""
    given = np.asarray(table, dtype=np.int64)
    sizes = [1 << len(index.value) for index in indices]
    spare = [(0, size - length) for size, length in zip(sizes, given.shape, strict=True)]
    entries = np.pad(given, spare, mode="edge").ravel().tolist()
    shape = Shape.cast(range(min(*entries, 0), max(*entries, 1) + 1))
    rom = memory.Memory(shape=shape, depth=len(entries), init=entries, attrs={"rom_style": "logic"})
    pipe.add(f"{name}_table", rom)
    port, address = rom.read_port(domain="comb"), pipe.wire(name, Cat, *reversed(indices))
    pipe.m.d.comb += port.addr.eq(address.value)
    return pipe.step(name, lambda _: port.data, address)


def select(pipe: Pipeline, name: str, index: Staged, options: Sequence[Staged]) -> Staged:
    """A pipelined multiplexer, like `choose`. Each stage picks one of four options."""
    level, low = list(options), 0
    while len(level) > 1 or low == 0:
        digit = index[low : low + 2]
        level = [
            pipe.step(name, lambda at, *each: choose(at, each), digit, *level[k : k + 4])
            for k in range(0, len(level), 4)
        ]
        low += 2
    return level[0]


def select_complex(pipe: Pipeline, name: str, index: Staged, options: Sequence[Complex]) -> Complex:
    return Complex(*(select(pipe, name, index, part) for part in zip(*options, strict=True)))
