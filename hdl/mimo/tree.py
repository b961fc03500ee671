"""The tree search: lanes that each follow one candidate a clock from the first level to the last."""

from dataclasses import dataclass

from amaranth import Cat, Const, Value, signed

from unbraid.golden.mimo.detector import DetectorConfig, coupling_index
from unbraid.hdl.arith.fixed import cast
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
    """Lane k in phase p follows candidate p * candidates + k, whose low bits are its in-phase rank."""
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
    first_points = _first_points(pipe, config, start - 1)
    # Lanes share amplitudes at the first level, and so share their squares.
    first_squares = {
        index: square(pipe, own.take_from(targets[0][axis], index), config.precision)
        for axis in range(2)
        for index in dict.fromkeys(point[axis] for point in first_points)
    }

    lanes = []
    for point in first_points:
        path, left, squares = [point], list(targets), [first_squares[index] for index in point]
        for level in range(1, config.streams):
            for later in range(level, config.streams):
                left[later] = cancel(
                    left[later], coupling[coupling_index(later, level - 1)], path[-1]
                )
            indices, residuals = zip(*map(selectors[level].best_child, left[level]), strict=True)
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

    def index(lane: int, axis: int) -> Staged:
        def of(phase: Value) -> Value:
            rank = Cat(Const(lane, lane_bits), phase).word_select(axis, most)
            return (rank ^ side // 2).as_signed()

        if lane_bits >= (axis + 1) * most:
            return Staged(of(Const(0)), stage, "first")
        return pipe.step("first", of, pipe.phase(stage - 1))

    in_phase = [index(lane, 0) for lane in range(min(config.candidates, side))]
    quadrature = [index(lane, 1) for lane in range(0, config.candidates, side)]
    return [Complex(re, im) for im in quadrature for re in in_phase]


def _outside(in_use: Value, *indices: Value) -> Value:
    """Whether an index needs a bit that the constellation does not have."""
    sizes = [t[:-1] ^ t[-1].replicate(len(t) - 1) for t in indices]
    return ((sizes[0] | sizes[1]) & ~in_use[1:]).any()
