"""The matrix stage: one complex matrix product for each tone.

Alone it is the linear precoder downstream, and the crosstalk canceller upstream.
"""

from dataclasses import dataclass

import numpy as np

from unbraid.golden.core import CoreConfig, Model, Reference, Step, table_stimulus
from unbraid.golden.errors import require, require_integer
from unbraid.golden.fixed import Array, Format, complex_dot
from unbraid.golden.interface import Interface, Table
from unbraid.golden.record import Batch, Field, Record

__all__ = ["MatrixConfig"]

MAX_LINES = 16
MAX_TONES = 8192
MAX_FOLD = 768


def require_signal(name: str, form: Format) -> None:
    """Refuse a format whose products the models could not sum in 64 bits."""
    require(
        isinstance(form, Format) and form.signed and 4 <= form.width <= 24 and form.fraction > 0,
        f"{name} must be a signed format of 4 to 24 bits with a fraction, not {form}",
    )


def tone_field(tones: int) -> Field:
    return Field("tone", Format.index(tones), "The row of the table to use.")


@dataclass(frozen=True)
class MatrixConfig(CoreConfig):
    """product = matrix[tone] @ vector, rounded once.

    fold: clocks per tone. The 3 * lines**2 multipliers are time-shared by about that factor.
    """

    lines: int = 4
    tones: int = 2048
    fold: int = 1
    sample: Format = Format(16, 13)
    coefficient: Format = Format(16, 13)
    output: Format = Format(16, 13)

    def __post_init__(self) -> None:
        require_integer("lines", self.lines, 1, MAX_LINES)
        require_integer("tones", self.tones, 1, MAX_TONES)
        require_integer("fold", self.fold, 1, MAX_FOLD)
        for name in ("sample", "coefficient", "output"):
            require_signal(name, getattr(self, name))

    @property
    def interface(self) -> Interface:
        n = self.lines
        matrix = Field("matrix", self.coefficient, "By [output, input].", (n, n), complex=True)
        return Interface(
            inputs=Record(
                tone_field(self.tones),
                Field("vector", self.sample, "One sample a line.", (n,), complex=True),
            ),
            outputs=Record(Field("product", self.output, "One sample a line.", (n,), complex=True)),
            tables=(Table("tones", Record(matrix), "Each tone's matrix.", self.tones),),
        )

    def model(self) -> "MatrixModel":
        return MatrixModel(self)

    def reference(self) -> "MatrixReference":
        return MatrixReference(self)

    def stimulus(self, rng: np.random.Generator, items: int) -> list[Step]:
        return table_stimulus(self.interface, "tone", rng, items)


def matrix_stage(
    matrix: Array, vector: Array, fraction: int, output: Format
) -> tuple[Array, Array]:
    """Codes of `matrix` @ `vector` for each item, and which were saturated.

    `fraction` is the two operands' fraction bits together.
    """
    return output.requantize(complex_dot(matrix, vector[:, None]), fraction)


class MatrixModel(Model[MatrixConfig]):
    def _process(self, items: Batch) -> Batch:
        config = self.config
        matrix = self.tables["tones"]["matrix"][items["tone"]]
        fraction = config.coefficient.fraction + config.sample.fraction
        product, saturated = matrix_stage(matrix, items["vector"], fraction, config.output)
        self._count_saturations(saturated)
        return {"product": product}


class MatrixReference(Reference[MatrixConfig]):
    def _process(self, items: Batch) -> Batch:
        matrix = self.tables["tones"]["matrix"][items["tone"]]
        return {"product": np.einsum("kij,kj->ki", matrix, items["vector"])}
