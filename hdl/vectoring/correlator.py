"""The pilot correlator."""

import operator

from amaranth import Mux, Value

from unbraid.golden.vectoring.correlator import CorrelatorConfig
from unbraid.hdl.arith.counter import count_items
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import sums_of_products
from unbraid.hdl.bus.tables import Tables
from unbraid.hdl.core import Core, Result
from unbraid.hdl.vectoring.demapping import detect
from unbraid.hdl.vectoring.tone_sums import add_to_tone

__all__ = ["Correlator"]


class Correlator(Core[CorrelatorConfig]):
    """Correlates one error report with all its sequences every `fold` clocks.

        report -> times +1, -1 or 0 -> sums in block RAM -> detectors and noise energy

    Only an item with `last` gives a result.
    """

    @property
    def interval(self) -> int:
        return self.config.fold

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        config = self.config
        elements = [
            element
            for name in ("assigned", "unassigned")
            for element in tables["columns"].fetch(name, item["column"]).elements()
        ]

        def times(element: Value, plus: Value, minus: Value) -> Value:
            return Mux(element[-1], minus, Mux(element[0], plus, 0))

        signed = [(p, pipe.step("negated", operator.neg, p)) for p in Complex.of(item["error"])]
        terms = [
            pipe.step("term", times, element, *both) for element in elements for both in signed
        ]
        sums = add_to_tone(pipe, item["tone"], terms, item["first"], config.total)

        parts = [pipe.hold("sum", total) for total in sums.totals]
        totals = [Complex(*parts[k : k + 2]) for k in range(0, len(parts), 2)]
        unassigned = totals[config.assigned :]
        flat, ramp = detect(pipe, unassigned, config.total.fraction, tables["thresholds"])
        (energy,) = sums_of_products(
            pipe, "energy", [[(p, p) for each in unassigned for p in each]]
        )

        outputs = {"tone": item["tone"], "energy": energy, "flat": flat, "ramp": ramp}
        return Result(
            outputs | {"assigned": totals[: config.assigned], "unassigned": unassigned},
            [sums.saturated],
            emit=pipe.wire("emit", lambda last, clash: last & ~clash, item["last"], sums.clash),
            status={"clashes": count_items(pipe, "clashes", sums.clash)},
        )
