"""The MIMO detector."""

from collections.abc import Sequence

from amaranth import Cat, Mux

from unbraid.golden.mimo.detector import DetectorConfig
from unbraid.hdl.arith.lookup import choose, lookup
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.bus.tables import TablePort, Tables
from unbraid.hdl.core import Core, Result
from unbraid.hdl.mimo.distance import amplitude
from unbraid.hdl.mimo.identifier import Candidate, identify
from unbraid.hdl.mimo.labels import label_of
from unbraid.hdl.mimo.soft import margins, to_llrs
from unbraid.hdl.mimo.tree import Lane, search
from unbraid.hdl.vectoring.matrix import matrix_stage

__all__ = ["Detector"]


class Detector(Core[DetectorConfig]):
    """Detects one vector every qam / candidates clocks, with no sorting and at a fixed latency.

        y -> rotation -> lanes of (partial distance -> selector) -> identifier -> antenna order

    A `per_axis` beyond the build's range counts as the nearest one within it.
    """

    @property
    def interval(self) -> int:
        return self.config.qam // self.config.candidates

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        config, table, tone = self.config, tables["tones"], item["tone"]
        most = config.per_axis
        sizes = [min(max(code, 1), most) for code in range(4)]
        per_axis = pipe.step("per_axis", lambda code: lookup(code, sizes, 2), item["per_axis"])

        fraction = config.rotation.fraction + config.sample.fraction
        rotation, y = table.fetch("rotation", tone), Complex.vector(item["y"])
        z, saturated = matrix_stage(pipe, rotation, y, fraction, config.sample)

        lanes = search(pipe, config, table, tone, z, per_axis)
        paths = [pipe.wire("path", Cat, *(t for s in lane.path for t in s)) for lane in lanes]
        best = identify(pipe, [Candidate(a.distance, b) for a, b in zip(lanes, paths, strict=True)])
        parts = [best.path[k * most : (k + 1) * most] for k in range(2 * config.streams)]
        symbols = [Complex(*parts[k : k + 2]) for k in range(0, len(parts), 2)]

        # These fields are narrow, so they are fetched early and delayed. A table write then commits
        # sooner.
        level, present = (table.fetch(name, tone).elements() for name in ("level", "present"))

        def by_stream(name: str, by_level: Sequence[Staged]) -> list[Staged]:
            padded = [*by_level, *[by_level[-1]] * (len(by_level) % 2)]
            return [
                pipe.step(name, lambda on, at, *each: Mux(on, choose(at, each), 0), *where, *padded)
                for where in zip(present, level, strict=True)
            ]

        re, im = (by_stream("symbol", [s[k].map(amplitude) for s in symbols]) for k in range(2))
        labels = by_stream("bits", [label_of(pipe, s, per_axis, config.labels) for s in symbols])
        outputs = {
            "symbol": [Complex(*each) for each in zip(re, im, strict=True)],
            "bits": labels,
            "singular": table.fetch("singular", tone),
        }
        if config.soft:
            outputs["llr"] = by_stream("llr", self._soft(pipe, table, tone, lanes, per_axis))
        return Result(outputs, saturated)

    def _soft(
        self, pipe: Pipeline, table: TablePort, tone: Staged, lanes: list[Lane], per_axis: Staged
    ) -> list[Staged]:
        """For each level, its bits' LLRs side by side."""
        config, bits = self.config, 2 * self.config.per_axis
        distances = [lane.distance for lane in lanes]
        found, limits = [], []
        for level, limit in enumerate(table.fetch("limit", tone).elements()):
            labels = [label_of(pipe, lane.path[level], per_axis, config.labels) for lane in lanes]
            for bit in range(bits):
                found.append(margins(pipe, config, distances, [label[bit] for label in labels]))
                limits.append(
                    pipe.wire("limit", lambda n, v, b=bit: Mux(n > b // 2, v, 0), per_axis, limit)
                )
        llrs = to_llrs(pipe, config, found, table.fetch("weight", tone), limits)
        return [pipe.wire("llr", Cat, *llrs[k : k + bits]) for k in range(0, len(llrs), bits)]
