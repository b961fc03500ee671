"""The modem's pre-equalizer."""

from unbraid.golden.docsis.preequalizer import PreEqualizerConfig
from unbraid.hdl.arith.fixed import requantize_complex
from unbraid.hdl.arith.history import recent
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import matrix_product
from unbraid.hdl.bus.tables import Tables
from unbraid.hdl.core import Core, Result

__all__ = ["PreEqualizer"]


class PreEqualizer(Core[PreEqualizerConfig]):
    """Filters one symbol every `fold` clocks. New taps take effect together, between symbols."""

    @property
    def interval(self) -> int:
        return self.config.fold

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        config = self.config
        parts = (recent(pipe, "symbol", part, config.taps) for part in Complex.of(item["symbol"]))
        symbols = [Complex(*each) for each in zip(*parts, strict=True)]
        taps = Complex.vector(tables["taps"].fetch("taps", stage=symbols[0].stage))
        (exact,) = matrix_product(pipe, "filter", [taps], symbols)
        fraction = config.tap.fraction + config.sample.fraction
        filtered, saturated = requantize_complex(pipe, "filtered", exact, fraction, config.sample)
        return Result({"filtered": filtered}, saturated)
