"""The matrix stage."""

from collections.abc import Sequence

from unbraid.golden.fixed import Format
from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.hdl.arith.fixed import requantize_complex
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import matrix_product
from unbraid.hdl.bus.tables import Tables
from unbraid.hdl.core import Core, Result

__all__ = ["MatrixStage"]


def matrix_stage(
    pipe: Pipeline, matrix: Staged, vector: Sequence[Complex], fraction: int, output: Format
) -> tuple[list[Complex], list[Staged]]:
    """`matrix` @ `vector`, rounded once to `output`, and the saturation flags.

    `matrix` is a complex field by [output, input]. `fraction` is the two operands' fraction bits
    together.
    """
    rows = [Complex.vector(row) for row in matrix.elements()]
    exact = matrix_product(pipe, "matrix", rows, vector)
    rounded = [requantize_complex(pipe, "product", each, fraction, output) for each in exact]
    return [value for value, _ in rounded], [flag for _, flags in rounded for flag in flags]


class MatrixStage(Core[MatrixConfig]):
    """Multiplies each vector by its tone's matrix: a linear precoder or an upstream canceller.

    It takes one tone every `fold` clocks. Operands of up to 17 bits fit an ECP5 multiplier, and of
    up to 15 bits an iCE40 one.
    """

    @property
    def interval(self) -> int:
        return self.config.fold

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        config = self.config
        matrix = tables["tones"].fetch("matrix", item["tone"])
        fraction = config.coefficient.fraction + config.sample.fraction
        vector = Complex.vector(item["vector"])
        product, saturated = matrix_stage(pipe, matrix, vector, fraction, config.output)
        return Result({"product": product}, saturated)
