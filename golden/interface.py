"""What a core looks like from outside: its streams, its tables and its status.

The models, the hardware, the test benches and the exported headers are all made from this.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from unbraid.golden.errors import require, require_choice
from unbraid.golden.fixed import Array, Format
from unbraid.golden.record import WORD_BITS, Batch, Field, Record

__all__ = ["Interface", "Table"]

SATURATION_LIMIT = 1 << 31
SATURATIONS = Field(
    "saturations",
    Format.unsigned(32),
    "Items since reset in which some value was saturated. The count stops at 2^31.",
)


@dataclass(frozen=True)
class Table:
    """Rows that the host writes and the core reads. A table of one row is a register.

    The host writes all of a row's words in rising order, and the last one commits the row. Items
    accepted after that word see the new row; the others see the old one. Tables hold zeros at
    power-up and keep their contents through a reset.
    """

    name: str
    record: Record
    doc: str
    rows: int = 1

    @property
    def row_bits(self) -> int:
        return (int(self.rows) - 1).bit_length()

    @property
    def word_bits(self) -> int:
        return (self.record.words - 1).bit_length()

    @property
    def depth(self) -> int:
        """The rows that exist: `rows` rounded up to a power of two, so every index is valid."""
        return 1 << self.row_bits

    @property
    def span(self) -> int:
        """The word addresses that the table takes."""
        return self.depth << self.word_bits

    def check_rows(self, rows: ArrayLike | None, count: int) -> Array:
        """The row numbers for `count` records; None stands for the first rows."""
        rows = np.arange(count) if rows is None else np.asarray(rows)
        require(
            rows.shape == (count,) and rows.dtype.kind in "iu",
            f"{count} records for the table {self.name} need {count} whole row numbers",
        )
        inside = (rows >= 0) & (rows < self.depth)
        require(inside.all(), f"the table {self.name} has only the rows 0 to {self.depth - 1}")
        return rows.astype(np.int64)


@dataclass(frozen=True)
class Interface:
    """The payloads of the streams `i` and `o`, the tables behind `write`, and the `status` port."""

    inputs: Record
    outputs: Record
    tables: tuple[Table, ...] = ()
    status: Record = Record(SATURATIONS)  # noqa: RUF009

    def table(self, name: str) -> Table:
        tables = {table.name: table for table in self.tables}
        require_choice("the table", name, tables)
        return tables[name]

    @property
    def bases(self) -> dict[str, int]:
        """Each table's first word address. Tables lie in order, each aligned to its own span."""
        bases, free = {}, 0
        for table in self.tables:
            bases[table.name] = -(-free // table.span) * table.span
            free = bases[table.name] + table.span
        return bases

    @property
    def write(self) -> Record:
        """The payload of the `write` stream."""
        end = max((self.bases[table.name] + table.span for table in self.tables), default=1)
        return Record(
            Field("data", Format.unsigned(WORD_BITS), "One word of a table row."),
            Field("address", Format.index(end), "Table base + row * row stride + word."),
        )

    def encode_write(self, name: str, codes: Batch, rows: Array) -> Array:
        """The `write` payloads that store `codes` in `rows`: uint32 pairs of (data, address)."""
        table = self.table(name)
        data = table.record.pack(codes)
        address = self.bases[name] + (rows[:, None] << table.word_bits) + np.arange(data.shape[1])
        return np.stack([data, address.astype(np.uint32)], axis=-1).reshape(-1, 2)
