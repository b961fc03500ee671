"""The three blocks, each alone: the model against a plain search, and the RTL against the model."""

from dataclasses import dataclass

import numpy as np
import pytest
from amaranth import Cat, signed

from unbraid.golden.core import CoreConfig, Model, Stream
from unbraid.golden.fixed import Format
from unbraid.golden.interface import Interface
from unbraid.golden.mimo import tree
from unbraid.golden.mimo.labels import amplitudes
from unbraid.golden.record import Field, Record
from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.lookup import select
from unbraid.hdl.arith.pipeline import Complex
from unbraid.hdl.core import Core, Result
from unbraid.hdl.mimo import distance, identifier
from unbraid.hdl.mimo.selector import Selector
from unbraid.sim.cocotb.testbench import verify

PRECISION, LANES, CLOCKS = 5, 2, 4


@pytest.mark.parametrize("per_axis", [1, 2, 3])
def test_selector_equals_the_full_comparison_with_ties(per_axis):
    target, diagonal = np.meshgrid(np.arange(-300, 301), np.arange(1, 33))
    falling = amplitudes(per_axis)[::-1]
    best = falling[np.abs(target[..., None] - diagonal[..., None] * falling).argmin(axis=2)]
    amplitude, residual = tree.select_child(target, diagonal, per_axis)
    assert (amplitude == best).all()
    assert (residual == target - diagonal * best).all()


@dataclass(frozen=True)
class BlocksConfig(CoreConfig):
    """The blocks side by side, with their own inputs and outputs."""

    @property
    def interface(self):
        inputs = Record(
            Field("target", Format(9), "", complex=True),
            Field("coupling", Format(6), "", complex=True),
            Field("index", Format.unsigned(3), "", complex=True),
            Field("diagonal", Format.unsigned(3), ""),
            Field("distances", Format.unsigned(2), "", (LANES * CLOCKS,)),
        )
        outputs = Record(
            Field("left", Format(12), "", complex=True),
            *(
                Field(name, Format(12), "")
                for name in ("square", "child", "residual", "least", "winner")
            ),
        )
        return Interface(inputs, outputs)

    def model(self):
        return BlocksModel(self)

    reference = model

    def stimulus(self, rng, items):
        return [Stream(self.interface.inputs.random(rng, items))]


class BlocksModel(Model):
    def _process(self, items):
        index, distances = items["index"], items["distances"]
        left = tree.cancel(
            items["target"], items["coupling"], (2 * (index & 3) + 1) * (1 - 2 * (index >> 2))
        )
        child, residual = tree.select_child(items["target"][:, 0], items["diagonal"], 3)
        least, winner = tree.identify(distances, np.indices(distances.shape)[1])
        square = tree.square(left[:, 0], PRECISION)
        return {
            "left": left,
            "square": square,
            "child": child,
            "residual": residual,
            "least": least,
            "winner": winner,
        }


class Blocks(Core):
    interval = CLOCKS

    def datapath(self, pipe, item, tables):
        target = Complex(
            *(part.map(lambda code: cast(code, signed(12))) for part in Complex.of(item["target"]))
        )
        coupling = [distance.Multiples(pipe, part, 3) for part in Complex.of(item["coupling"])]
        left = distance.cancel(pipe, target, [coupling], [Complex.of(item["index"])])
        all_bits = item["diagonal"].map(lambda _: Cat(1, 1, 1))
        child, residual = Selector(pipe, item["diagonal"], all_bits).best_child(target.re)
        lanes = [
            identifier.Candidate(
                select(pipe, "distance", pipe.phase(0), item["distances"].elements()[lane::LANES]),
                pipe.step("path", lambda phase, lane=lane: Cat(lane, phase), pipe.phase(0)),
            )
            for lane in range(LANES)
        ]
        least, winner = identifier.identify(pipe, lanes)
        outputs = {
            "left": left,
            "square": distance.square(pipe, left.re, PRECISION),
            "residual": residual,
        }
        return Result(
            outputs | {"child": child.map(distance.amplitude), "least": least, "winner": winner}
        )


def test_rtl_of_each_block_matches_its_model(monkeypatch, request):
    monkeypatch.syspath_prepend(request.path.parent)
    monkeypatch.setattr(BlocksConfig, "__module__", "test_tree")  # As the simulator imports it.
    verify(Blocks(BlocksConfig()), items=600)
