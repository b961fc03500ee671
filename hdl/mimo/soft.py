"""Soft output: max-log LLRs from the list of candidates."""

import operator
from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Value, signed

from unbraid.golden.mimo.detector import LLR, WEIGHT, DetectorConfig
from unbraid.hdl.arith.fixed import cast, requantize, shape_of
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.arith.products import sums_of_products
from unbraid.hdl.mimo.identifier import Candidate, identify


def margins(
    pipe: Pipeline, config: DetectorConfig, distances: Sequence[Staged], bits: Sequence[Staged]
) -> tuple[Staged, Staged]:
    """One bit's max-log margin: the least distance with the bit 0, less the least with it 1.

    It also gives whether either value had no candidate. A candidate whose distance has its top bit
    set is ignored.
    """
    least = []
    for side in range(2):
        masked = [
            pipe.wire("masked", lambda d, b, side=side: Cat(d[:-1], d[-1] | (b != side)), *lane)
            for lane in zip(distances, bits, strict=True)
        ]
        lanes = [Candidate(each, each[0:0]) for each in masked]
        least.append(pipe.hold("least", identify(pipe, lanes).distance))
    exact = pipe.step("margin", operator.sub, *least)
    margin, _ = requantize(pipe, "margin", exact, config.distance.fraction, config.margin)
    return margin, pipe.step("absent", lambda zero, one: Cat(zero[-1], one[-1]), *least)


def to_llrs(
    pipe: Pipeline,
    config: DetectorConfig,
    found: Sequence[tuple[Staged, Staged]],
    weight: Staged,
    limits: Sequence[Staged],
) -> list[Staged]:
    """Scale the results of `margins` by the noise, and clip each to its limit."""
    weight = weight.map(lambda code: cast(code, signed(WEIGHT.width + 1)))
    products = sums_of_products(pipe, "llr", [[(margin, weight)] for margin, _ in found])

    def decided(llr: Value, absent: Value) -> Value:
        sure = Mux(absent[0], Const(LLR.highest, shape_of(LLR)), -LLR.highest)
        return Mux(absent.any(), sure, llr)

    def limited(llr: Value, limit: Value, beyond: Value) -> Value:
        return cast(Mux(beyond, Mux(llr[-1], -limit, limit), llr), shape_of(LLR))

    llrs = []
    for product, (_, absent), limit in zip(products, found, limits, strict=True):
        llr, _ = requantize(pipe, "llr", product, config.margin.fraction + WEIGHT.fraction, LLR)
        llr = pipe.step("llr", decided, llr, absent)
        beyond = pipe.step("beyond", lambda llr, most: (llr > most) | (llr < -most), llr, limit)
        llrs.append(pipe.step("llr", limited, llr, limit, beyond))
    return llrs
