"""Decide which of a file's values are equalizer data, and make entries of them.

A value is judged with its column: the same object of a walk, column of a table or key of JSON. A
damaged record is thus reported beside its good neighbours, and an address or a key is left alone.
"""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto

from unbraid.golden.docsis.wire import EqualizerData
from unbraid.golden.errors import InputError
from unbraid.sim.formats.preeq.digits import Likeness, cut, decode, likeness, to_digits
from unbraid.sim.formats.preeq.labels import names_equalizer, printable

_NOTHING = re.compile(r"(?i)\s*(?:null|none|nan|#?n/?a|-*)")
_CELL_PREFIX = re.compile(r"(?i)\s*(?:hex-string:|=|\\x)")
_PREVIEW_DIGITS = 24


@dataclass(frozen=True)
class Entry:
    """A record, or why there is none. With neither `data` nor `error`, the object was empty.

    label: the modem's MAC address, or else its index or name.
    channel: the interface's index, where the label is the modem's.
    name: the object, column or key that held the record.
    """

    label: str
    line: int
    data: EqualizerData | None = None
    error: str | None = None
    channel: str = ""
    name: str = ""

    @property
    def where(self) -> str:
        about = self.label + (f", channel {self.channel}" if self.channel else "")
        return f"line {self.line}" + (f" ({about})" if about else "")


class Odds(Enum):
    """Whether a field holds equalizer data, to judge by its place alone."""

    CERTAIN = auto()
    OPEN = auto()
    SLIM = auto()


@dataclass(slots=True)
class Field:
    """A value in a file. `rows` are its digits, and `lines` the line of each row.

    With a `fault`, it stands for a part of the file that could not be read.
    """

    line: int
    label: str = ""
    channel: str = ""
    name: str = ""
    column: Hashable = None
    odds: Odds = Odds.OPEN
    fault: str | None = None
    rows: list[str] = dataclasses.field(default_factory=list)
    lines: list[int] = dataclasses.field(default_factory=list)

    @property
    def digits(self) -> str:
        return "".join(self.rows)

    def add(self, line: int, text: str) -> None:
        digits = to_digits(text)
        splits_0x = digits.startswith("x") and self.rows and self.rows[-1].endswith("0")
        if splits_0x:
            self.rows[-1], digits = self.rows[-1][:-1], digits[1:]
        if digits or splits_0x:
            self.rows.append(digits)
            self.lines.append(line)

    def add_cell(self, cell: str) -> None:
        for offset, text in enumerate(cell_text(cell).split("\n")):
            self.add(self.line + offset, text)


def cell_text(cell: str) -> str:
    """A cell without the marks that keep hex as text. It is empty if it says so, as `N/A` does."""
    if _NOTHING.fullmatch(cell.strip()):
        return ""
    prefix = _CELL_PREFIX.match(cell)
    return cell[prefix.end() :] if prefix else cell


def to_entries(fields: Iterable[Field]) -> list[Entry]:
    fields = list(fields)
    columns = defaultdict(list)
    for field in fields:
        if field.odds is not Odds.CERTAIN and field.rows:
            columns[field.column].append(field)
    best = {column: found for column, members in columns.items() if (found := _evidence(members))}
    # Some tools give the first bytes of a record again, under another key.
    starts = {_start(field) for field in fields if best.get(field.column) is Likeness.WHOLE}
    for column, found in list(best.items()):
        if found is not Likeness.WHOLE and all(_is_preview(f, starts) for f in columns[column]):
            del best[column]
    return [
        entry
        for field in fields
        if field.odds is Odds.CERTAIN or field.column in best
        for entry in _entries(field)
    ]


def _evidence(column: list[Field]) -> Likeness:
    """The evidence that a column holds records, or `NONE` if there is too little."""
    found = sorted(likeness(field.digits) for field in column)
    if found[-1] is Likeness.WHOLE or names_equalizer(column[0].name):
        return found[-1]
    typical = found[len(found) // 2]
    return typical if typical is Likeness.HEADED and column[0].odds is Odds.OPEN else Likeness.NONE


def _start(field: Field) -> tuple[str, str, str]:
    return field.label, field.channel, field.digits[:_PREVIEW_DIGITS]


def _is_preview(field: Field, starts: set[tuple[str, str, str]]) -> bool:
    return bool(field.label) and not names_equalizer(field.name) and _start(field) in starts


def _entries(field: Field) -> Iterator[Entry]:
    label, channel, name = map(printable, (field.label, field.channel, field.name))
    if not field.rows:
        yield Entry(label, field.line, None, field.fault, channel, name)
    for row, digits in cut(field.rows):
        try:
            yield Entry(label, field.lines[row], decode(digits), None, channel, name)
        except InputError as error:
            yield Entry(label, field.lines[row], None, str(error), channel, name)
