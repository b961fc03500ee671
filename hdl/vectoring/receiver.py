"""One line's receiver."""

from unbraid.golden.vectoring.receiver import EQUALIZED, FOLDED, TAP, ReceiverConfig
from unbraid.hdl.arith.fixed import clip, requantize
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import matrix_product
from unbraid.hdl.bus.tables import Tables
from unbraid.hdl.core import Core, Result
from unbraid.hdl.vectoring.mapper import is_cross
from unbraid.hdl.vectoring.modulo import fold
from unbraid.hdl.vectoring.slicer import slice_point

__all__ = ["Receiver"]


class Receiver(Core[ReceiverConfig]):
    """Decides one tone a clock:  sample -> one-tap equalizer -> modulo, if on -> slicer."""

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        table, tone = tables["tones"], item["tone"]
        tap, shift, bits, bypass = (
            table.fetch(f, tone) for f in ("tap", "shift", "bits", "bypass")
        )
        cross = is_cross(pipe, bits)

        (product,) = matrix_product(pipe, "tap", [[Complex.of(tap)]], [Complex.of(item["sample"])])
        fraction = TAP.fraction + self.config.sample.fraction
        parts, saturated = [], []
        for part in product:
            exact = pipe.step("shifted", lambda code, by: code << by, part, shift)
            equalized, overflow = requantize(pipe, "equalized", exact, fraction, EQUALIZED)
            folded = fold(pipe, equalized, EQUALIZED.fraction, cross, bypass)
            code, outside = clip(pipe, "point", folded, FOLDED)
            parts.append(code)
            saturated += [overflow, outside]

        point = Complex(*parts)
        label = slice_point(pipe, point, FOLDED.fraction, bits, bypass)
        return Result({"label": label, "point": point}, saturated)
