"""The MIMO receiver."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Mux, Value
from amaranth.lib import data

from unbraid.golden.mimo.axis import gray_code
from unbraid.golden.mimo.receiver import MISFIT, SIZE, MimoReceiverConfig
from unbraid.hdl.arith.lookup import choose
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.bus.tables import Tables
from unbraid.hdl.core import Core, Result, Spacing
from unbraid.hdl.mimo.factoring.coefficients import Coefficients
from unbraid.hdl.mimo.factoring.engine import channel_interval, factor
from unbraid.hdl.mimo.identifier import Candidate, identify
from unbraid.hdl.mimo.search.levels import Levels
from unbraid.hdl.mimo.search.rivals import find_rivals
from unbraid.hdl.mimo.search.soft import soft_outputs
from unbraid.hdl.mimo.search.tree import Lane, search

__all__ = ["MimoReceiver"]

_FETCH_STAGES = 7
"""From a vector's bank number to its first filter."""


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

        # From here on, stages are counted from the moment when the coefficients stand.
        vectors = pipe.branch("search", self.interval, pipe.valid(start).value)
        layout = data.StructLayout(
            {"bank": len(channel.bank.value), "sizes": data.ArrayLayout(SIZE.width, config.streams)}
        )
        sizes = pipe.wire("sizes", Cat, *channel.sizes)
        about = delay_line(
            pipe, bundle(pipe, "channel", layout, bank=channel.bank, sizes=sizes), start
        )
        y = delay_line(pipe, item["y"], start + _FETCH_STAGES).at(_FETCH_STAGES)
        levels = Levels(vectors, config, coefficients, about["bank"].at(0), about["sizes"].at(0))
        lanes, top = search(levels, levels.targets(Complex.vector(y)))
        coefficients.build((start + lanes[0].distance.stage) // self.spacing.clocks + 1)

        candidates = _in_stream_order(levels, lanes)
        best = Candidate(*(vectors.hold("best", part) for part in identify(vectors, candidates)))
        if config.soft:
            outputs = soft_outputs(levels, top, find_rivals(vectors, candidates, best), best.path)
        else:
            outputs = _hard_outputs(vectors, config, best.path, about["sizes"].at(0))
        misfit = vectors.step("misfit", lambda distance: distance >= MISFIT, best.distance)
        return Result(_later(outputs, start), [_later(misfit, start)])


def _later(value: Any, clocks: int) -> Any:
    """Staged values in any nesting, counted from a stage that is `clocks` earlier."""
    if isinstance(value, Staged):
        return value.at(value.stage + clocks)
    if isinstance(value, dict):
        return {name: _later(each, clocks) for name, each in value.items()}
    parts = [_later(each, clocks) for each in value]
    return Complex(*parts) if isinstance(value, Complex) else parts


def _in_stream_order(levels: Levels, lanes: Sequence[Lane]) -> list[Candidate]:
    """Each lane's distance, and its path as Gray codes by stream and part."""
    pipe, config = levels.pipe, levels.config
    stage, most = lanes[0].distance.stage - 1, config.per_axis

    def level_of(stream: int) -> Staged:
        def find(order: data.View) -> Value:
            return Cat(
                Cat(at == stream for k, at in enumerate(order) if k >> bit & 1).any()
                for bit in range((config.streams - 1).bit_length())
            )

        return pipe.step("level", find, pipe.delay(levels.order, stage - 1))

    def codes(*indices: Value) -> Value:
        return Cat(gray_code(index, most)[:most] for index in indices)

    # Lanes share the top's amplitudes, so each is delayed once. A level's all go through one RAM.
    late: dict[Staged, Staged] = {}
    for symbols in zip(*(lane.path for lane in lanes), strict=True):
        distinct = list(dict.fromkeys(part for symbol in symbols for part in symbol))
        delayed = delay_line(pipe, pipe.wire("path", codes, *distinct), stage)
        late |= {part: delayed[k * most : (k + 1) * most] for k, part in enumerate(distinct)}

    found, places = [], [level_of(stream) for stream in range(config.streams)]
    for lane in lanes:
        by_level = [pipe.wire("symbol", Cat, late[re], late[im]) for re, im in lane.path]
        path = [
            pipe.step("path", lambda at, *each: choose(at, each), at, *by_level) for at in places
        ]
        found.append(Candidate(lane.distance, pipe.wire("path", Cat, *path)))
    return found


def _hard_outputs(
    pipe: Pipeline, config: MimoReceiverConfig, path: Staged, sizes: Staged
) -> dict[str, Any]:
    most, symbols, labels = config.per_axis, [], []

    def amplitude(size: Value, code: Value) -> Value:
        return Mux(size, Cat(1, *(code[k:].xor() for k in range(most))).as_signed(), 0)

    def label(size: Value, code: Value) -> Value:
        by_size = [
            Cat(
                code[most * axis + bit] ^ inverted if axis < 2 else 0
                for axis, bit, inverted in places
            )
            for places in config.axis.label.tolist()
        ]
        return choose(size, by_size)

    for stream, size in enumerate(delay_line(pipe, sizes, path.stage).elements()):
        code = path[2 * most * stream : 2 * most * (stream + 1)]
        symbols.append(
            Complex(*(pipe.step("symbol", amplitude, size, x) for x in (code[:most], code[most:])))
        )
        labels.append(pipe.step("bits", label, size, code))
    return {"symbol": symbols, "bits": labels}
