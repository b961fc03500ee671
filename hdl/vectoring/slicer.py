"""The slicer: from a normalised sample to the label of the nearest point.

It works on each part's *index*, which is i for the odd integer 2i + 1.
"""

from amaranth import Cat, Const, Mux, Value, signed

from unbraid.golden.fixed import Array
from unbraid.golden.vectoring.constellation import (
    CHECKERBOARDS,
    DSL,
    IS_CROSS,
    LABEL,
    POINTS,
    SCALE_BITS,
    USED,
    Shapes,
)
from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.lookup import lookup, select
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged

INDEX = signed(6)


def slice_point(
    pipe: Pipeline, point: Complex, fraction: int, bits: Staged, bypass: Staged
) -> Staged:
    """The label. `point` has `fraction` fraction bits, and has been wrapped unless `bypass`."""
    x, y = nearest_index(pipe, point, fraction, bits, bypass)
    options = [
        pipe.wire("label", lambda x, y, b=b: _label(b, x, y), x, y) for b in range(len(USED))
    ]
    return select(pipe, "label", bits, options)


def nearest_index(
    pipe: Pipeline,
    point: Complex,
    fraction: int,
    bits: Staged,
    bypass: Staged,
    most_bits: int = 15,
    shapes: Shapes = DSL,
) -> Complex:
    """The nearest point's index, nine stages after `point`. `bits` never passes `most_bits`."""

    def by_size(name: str, table: Array) -> Staged:
        used = table[: most_bits + 1].tolist()
        return pipe.step(name, lambda code: lookup(code, used, max(*used, 1).bit_length()), bits)

    scale, half = by_size("scale", SCALE_BITS), by_size("half_side", shapes.side // 2)
    sample = [pipe.step("sample", lambda code, k: code << k, part, scale) for part in point]
    index = [_clamp(pipe, each.map(lambda s: s.shift_right(fraction + 1)), half) for each in sample]

    out_of_corner = _leave_corner(
        pipe, sample, index, by_size("inner", shapes.side // 3), by_size("cross", shapes.is_cross)
    )
    on_black = _leave_white(pipe, sample, index, fraction, half, bypass)
    checkered = by_size("checkered", shapes.is_checkerboard)
    pairs = zip(on_black, out_of_corner, strict=True)
    return Complex(*(pipe.step("index", Mux, checkered, *pair) for pair in pairs))


def _clamp(pipe: Pipeline, index: Staged, half: Staged) -> Staged:
    """`index` clipped to [-half, half). Inverting a negative index mirrors it."""

    def clamped(index: Value, beyond: Value, half: Value) -> Value:
        return cast(Mux(beyond, Mux(index[-1], -half, half - 1), index), INDEX)

    beyond = pipe.step("beyond", lambda i, h: Mux(i[-1], ~i, i) >= h, index, half)
    return pipe.step("index", clamped, index, beyond, half)


def _leave_corner(
    pipe: Pipeline, sample: list[Staged], index: list[Staged], inner: Staged, cross: Staged
) -> list[Staged]:
    """A cross has no corner points, so move a decision there to the nearest point that exists."""
    pulled = [_clamp(pipe, each, inner) for each in index]
    outer = [pipe.step("outer", lambda a, b: a != b, *p) for p in zip(index, pulled, strict=True)]
    corner = pipe.step("corner", lambda *all_: Cat(all_).all(), cross, *outer)
    sizes = [pipe.step("size", abs, each) for each in sample]
    real = pipe.step("pull_real", lambda re, im: re < im, *sizes)
    return _replace_one(pipe, corner, real, index, pulled)


def _leave_white(
    pipe: Pipeline,
    sample: list[Staged],
    index: list[Staged],
    fraction: int,
    half: Staged,
    bypass: Staged,
) -> list[Staged]:
    """The 1-bit and 3-bit constellations have only every other point of a square. Move a decision
    for a missing point to its nearest neighbour."""

    def goes_up(error: Value, index: Value, half: Value, bypass: Value) -> Value:
        return Mux(error[-1], bypass & (index == -half), ~(bypass & (index == half - 1)))

    leans, moved = [], []
    for part, at in zip(sample, index, strict=True):
        error = pipe.step("error", lambda s, i: s - (2 * i + 1).shift_left(fraction), part, at)
        up = pipe.step("up", goes_up, error, at, half, bypass)
        leans.append(pipe.step("lean", lambda up, e: Mux(up, e, -e), up, error))
        # The label reads only the index's low bits, so a move past the edge wraps by itself.
        moved.append(pipe.step("moved", lambda up, i: cast(i + Mux(up, 1, -1), INDEX), up, at))
    white = pipe.step("white", lambda x, y: x[0] ^ y[0], *index)
    real = pipe.step("move_real", lambda re, im: re >= im, *leans)
    return _replace_one(pipe, white, real, index, moved)


def _replace_one(
    pipe: Pipeline, when: Staged, real: Staged, old: list[Staged], new: list[Staged]
) -> list[Staged]:
    chosen = (real, real.map(lambda flag: ~flag))
    return [
        pipe.step("index", lambda when, this, old, new: Mux(when & this, new, old), when, *each)
        for each in zip(chosen, old, new, strict=True)
    ]


def _label(bits: int, x: Value, y: Value) -> Value:
    """The inverse of the mapper, for a constant number of bits."""
    if not USED[bits]:
        return Const(0, LABEL.width)
    width = int(SCALE_BITS[bits])
    # The top bits of an irregular constellation come from a table; the others interleave.
    tabled = width if bits in CHECKERBOARDS else 3 if IS_CROSS[bits] else 0
    plain = width - tabled
    table = [0] * (1 << 2 * tabled)
    for label, point in enumerate(POINTS[bits, : 1 << bits].tolist()):
        top_x, top_y = ((part >> 1 + plain) % (1 << tabled) for part in point)
        table[top_y << tabled | top_x] = label >> 2 * plain
    top = lookup(Cat(x[plain:width], y[plain:width]), table, bits - 2 * plain)
    return Cat(*(Cat(y[k], x[k]) for k in range(plain)), top)
