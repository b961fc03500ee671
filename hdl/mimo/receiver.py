"""The MIMO receiver."""

from typing import Any

from amaranth import Cat
from amaranth.lib import data

from unbraid.golden.mimo.receiver import MISFIT, MimoReceiverConfig
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.bus.tables import Tables
from unbraid.hdl.core import Core, Result, Spacing
from unbraid.hdl.mimo.factoring.coefficients import Coefficients
from unbraid.hdl.mimo.factoring.engine import channel_interval, factor
from unbraid.hdl.mimo.search.hard import hard_outputs
from unbraid.hdl.mimo.search.levels import Levels
from unbraid.hdl.mimo.search.linear import linear_margins
from unbraid.hdl.mimo.search.paths import find_best
from unbraid.hdl.mimo.search.rivals import find_rivals
from unbraid.hdl.mimo.search.soft import soft_outputs
from unbraid.hdl.mimo.search.tree import search
from unbraid.hdl.mimo.search.trust import find_trust

__all__ = ["MimoReceiver"]

_FETCH_STAGES = 7
"""The stages from a vector's bank number until its first filter is read."""


class MimoReceiver(Core[MimoReceiverConfig]):
    """Detects MIMO vectors from raw channels, at a fixed latency and with no table.

        H, noise -> factoring -> banks of coefficients
                                   |          |
        y -> delay ------------> filters -> lanes -> best candidate -> rivals -> bits, LLRs

    Every vector waits for as long as factoring can take, so a new channel causes no gap, unless it
    follows the last one sooner than the core's `spacing`. The status counts the vectors that no
    candidate comes near, which points to a wrong channel, constellation or noise power.
    """

    @property
    def interval(self) -> int:
        return len(self.config.plan.passes) * len(self.config.offsets)

    @property
    def spacing(self) -> Spacing:
        return Spacing("new_channel", channel_interval(self.config))

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        config, coefficients = self.config, Coefficients(self.config)
        channel = factor(pipe, config, item, coefficients)
        start = channel.ready

        # From here on, stage 0 is the first in which the coefficients can be read.
        vectors = pipe.branch("search", self.interval, pipe.valid(start).value)
        size = channel.sizes[0].value.shape()
        layout = data.StructLayout(
            {"bank": len(channel.bank.value), "sizes": data.ArrayLayout(size, config.streams)}
        )
        sizes = pipe.wire("sizes", Cat, *channel.sizes)
        about = delay_line(
            pipe, bundle(pipe, "channel", layout, bank=channel.bank, sizes=sizes), start
        )
        y = delay_line(pipe, item["y"], start + _FETCH_STAGES - 1)
        y = pipe.delay(y, y.stage + 1).at(_FETCH_STAGES)
        levels = Levels(vectors, config, coefficients, about["bank"].at(0), about["sizes"].at(0))
        lanes, top = search(levels, levels.targets(Complex.vector(y)))

        best, candidates = find_best(vectors, levels, lanes)
        if config.soft:
            rivals = find_rivals(vectors, candidates, best)
            trust = find_trust(vectors, levels, best.distance, rivals[0].stage)
            linear = linear_margins(levels, top)
            outputs = soft_outputs(levels.pipe, config, linear, rivals, best.path, trust)
        else:
            outputs = hard_outputs(vectors, config, best.path, about["sizes"].at(0))
        coefficients.build(start + best.distance.stage, self.spacing.clocks)
        misfit = vectors.step("misfit", lambda distance: distance >= MISFIT, best.distance)
        return Result(_later(outputs, start), [_later(misfit, start)])


def _later(value: Any, clocks: int) -> Any:
    """Renumber the stages of nested staged values, from an origin that is `clocks` earlier."""
    if isinstance(value, Staged):
        return value.at(value.stage + clocks)
    if isinstance(value, dict):
        return {name: _later(each, clocks) for name, each in value.items()}
    parts = [_later(each, clocks) for each in value]
    return Complex(*parts) if isinstance(value, Complex) else parts
