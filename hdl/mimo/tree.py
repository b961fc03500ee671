"""The tree search: lanes that each follow one candidate a clock through all levels."""

from dataclasses import dataclass
from functools import cache

from amaranth import Cat, Const, Value, signed

from unbraid.golden.mimo.detector import DetectorConfig, coupling_index
from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.lookup import lookup
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.bus.tables import TablePort
from unbraid.hdl.mimo.distance import Multiples, cancel, square, total
from unbraid.hdl.mimo.selector import Selector


@dataclass(frozen=True)
class Lane:
    """distance: its top bit is set for a candidate outside this vector's constellation."""

    distance: Staged
    path: list[Complex]


def search(
    pipe: Pipeline,
    config: DetectorConfig,
    table: TablePort,
    tone: Staged,
    z: list[Complex],
    per_axis: Staged,
) -> list[Lane]:
    """Lane k in phase p follows candidate p * candidates + k, with the in-phase rank lowest."""
    start, most = z[0].stage, config.per_axis
    diagonal = table.fetch("diagonal", tone, stage=start - 2).elements()
    coupling = [
        [Multiples(pipe, part, most) for part in entry]
        for entry in Complex.vector(table.fetch("coupling", tone, stage=start - 2))
    ]
    in_use = pipe.step("in_use", lambda size: Cat(size > k for k in range(most)), per_axis)
    selectors = {k: Selector(pipe, diagonal[k], in_use) for k in range(1, config.streams)}

    # Wide enough for z less every other level's largest share.
    reach = -config.sample.lowest + ((2 * config.streams - 1) << most + config.precision)
    shape = signed(reach.bit_length() + 1)
    targets = [Complex(*(part.map(lambda code: cast(code, shape)) for part in each)) for each in z]

    own = Multiples(pipe, diagonal[0], most)

    @cache  # Lanes share amplitudes at the first level, and so share their squares.
    def first_square(target: Staged, index: Staged) -> Staged:
        return square(pipe, own.take_from(target, index), config.precision)

    lanes = []
    for point in _first_points(pipe, config, start - 1):
        path, squares = [point], list(map(first_square, targets[0], point))
        for level in range(1, config.streams):
            row = [coupling[coupling_index(level, earlier)] for earlier in range(level)]
            left = cancel(pipe, targets[level], row, path)
            indices, residuals = zip(*map(selectors[level].best_child, left), strict=True)
            path.append(Complex(*indices))
            squares += [square(pipe, residual, config.precision) for residual in residuals]
        outside = pipe.step("outside", _outside, in_use, *point)
        distance = pipe.wire("distance", Cat, total(pipe, squares, config.distance.width), outside)
        lanes.append(Lane(distance, path))
    return lanes


def _first_points(pipe: Pipeline, config: DetectorConfig, stage: int) -> list[Complex]:
    """Each lane's point at the first level. Lanes with the same amplitude get the same object."""
    most, side = config.per_axis, 1 << config.per_axis
    lane_bits = (config.candidates - 1).bit_length()
    by_rank = [*reversed(range(side // 2, side)), *range(side // 2)]

    def index(lane: int, axis: int) -> Staged:
        if lane_bits >= (axis + 1) * most:
            return Staged(Const(by_rank[lane // side**axis % side], most), stage, "first")

        def of(phase: Value) -> Value:
            rank = Cat(Const(lane, lane_bits), phase).word_select(axis, most)
            return lookup(rank, by_rank, most)

        return pipe.step("first", of, pipe.phase(stage - 1))

    in_phase = [index(lane, 0) for lane in range(min(config.candidates, side))]
    quadrature = [index(lane, 1) for lane in range(0, config.candidates, side)]
    return [Complex(re, im) for im in quadrature for re in in_phase]


def _outside(in_use: Value, re: Value, im: Value) -> Value:
    """Whether an index needs a bit that the constellation does not have."""
    return ((re[:-1] | im[:-1]) & ~in_use[1:]).any()
