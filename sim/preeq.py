"""Read pre-equalizer records from text, as people paste it.

Lines are first sorted into labels, hex and prose. The hex under each label is then cut into records
by their own headers, so that the wrapping of lines does not matter.
"""

import bisect
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from unbraid.golden.docsis.wire import (
    ADJUST,
    SET,
    TAPS_PER_SYMBOL,
    EqualizerData,
    decode_tlv,
    record_lengths,
)
from unbraid.golden.errors import InputError
from unbraid.sim.files import read_text

__all__ = ["Entry", "parse_records", "read_records"]

MAX_BYTES = 32 << 20
_MOST_TAPS = 64
_LONGEST_LABEL = 300
_SEPARATORS = re.compile(r"""[\s:,;"'-]+""")
_COLOUR = re.compile(r"\x1b\[[0-9;]*[mK]")
_HEX = re.compile(r"""[0-9a-fA-FxX\s:,;"'-]*""")
_ASSIGNMENT = re.compile(r"([^=]*)=\s*(?:([A-Za-z][\w -]*[g-zG-Z]\d*)\s*:)?(.*)")
_OTHER_TYPES = re.compile(r"(?i)integer|counter|gauge|unsigned|timeticks|ipaddress|oid")


@dataclass(frozen=True)
class Entry:
    """A record, or why there is none. With neither `data` nor `error`, the object was empty."""

    label: str
    line: int
    data: EqualizerData | None = None
    error: str | None = None

    @property
    def where(self) -> str:
        return f"line {self.line}" + (f" ({self.label})" if self.label else "")


@dataclass
class _Block:
    """The digits under one label, as (line number, digits). Damage stays in, to be reported."""

    label: str
    line: int
    rows: list[tuple[int, str]] = field(default_factory=list)

    def add(self, line: int, text: str) -> None:
        digits = _SEPARATORS.sub("", text).lower()
        if digits.startswith("x") and self.rows and self.rows[-1][1].endswith("0"):
            self.rows[-1], digits = (self.rows[-1][0], self.rows[-1][1][:-1]), digits[1:]
        if digits := digits.replace("0x", ""):
            self.rows.append((line, digits))


def read_records(path: Path) -> list[Entry]:
    return parse_records(read_text(path, MAX_BYTES))


def parse_records(text: str) -> list[Entry]:
    """Every record in order. A bad one is an entry with an `error`, and hides no other."""
    return [entry for block in _blocks(text) for entry in _entries(block)]


def _blocks(text: str) -> list[_Block]:
    blocks, text = [_Block("", 1)], _COLOUR.sub("", text)
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        if line.lstrip().startswith("#"):
            continue
        if (digits := _hex_part(line)) is not None:
            blocks[-1].add(number, digits)
        elif assignment := _ASSIGNMENT.fullmatch(line):
            label, kind, value = assignment.groups("")
            if not _OTHER_TYPES.match(kind) and not _is_rendering(line):
                blocks.append(_Block(label.strip() or "unnamed", number))
                blocks[-1].add(number, _hex_part(value) or value)
        elif (start := _record_start(line)) is not None:
            blocks.append(_Block(line[:start].strip(" \t:,;\"'"), number))
            blocks[-1].add(number, _hex_part(line[start:]) or line[start:])
        elif _is_damaged_hex(line):
            blocks[-1].add(number, line)
    return blocks


def _hex_part(line: str) -> str | None:
    """A line of hex, less any ASCII rendering after it. None for any other line."""
    chunks = re.split(r"\s{2,}|\t", line.strip())
    before_last = " ".join(chunks[:-1])
    if (raw := _bytes(before_last)) and _render(raw) == chunks[-1]:
        return before_last
    if _HEX.fullmatch(line):
        return line
    kept = list(itertools.takewhile(_HEX.fullmatch, chunks))
    kept = kept or list(itertools.takewhile(_HEX.fullmatch, line.split()))
    head = " ".join(kept)
    tail = line.split(None, len(head.split()))[-1]
    return head if head.strip('"') and _is_rendering(tail) else None


def _render(raw: bytes) -> str:
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in raw).strip()


def _is_rendering(text: str) -> bool:
    """Tap values are mostly unprintable, so their rendering has brackets or runs of dots."""
    text = text.strip()
    return text[:1] + text[-1:] in ("[]", "||") or (
        ".." in text and 4 * text.count(".") >= len(text)
    )


def _is_damaged_hex(line: str) -> bool:
    plain = _SEPARATORS.sub("", line)
    return len(plain) >= 12 and len(re.sub("[^0-9a-fA-FxX]", "", plain)) >= 0.85 * len(plain)


def _record_start(line: str) -> int | None:
    """Where a header follows a label that has no equals sign."""
    for gap in _SEPARATORS.finditer(line, 0, _LONGEST_LABEL):
        digits = _SEPARATORS.sub("", line[gap.end() : gap.end() + 60]).lower().replace("0x", "")
        if _lengths(digits, 0) and not _is_damaged_hex(line[: gap.start()]):
            return gap.end()
    return None


def _bytes(digits: str) -> bytes:
    try:
        return bytes.fromhex(digits)
    except ValueError:
        return b""


def _is_tlv(raw: bytes) -> bool:
    return (
        len(raw) >= 6
        and raw[0] in (ADJUST, SET)
        and raw[1] in record_lengths(raw[2:])
        and _is_header(raw[2:])
    )


def _is_header(raw: bytes) -> bool:
    return len(raw) >= 4 and 1 <= raw[0] <= raw[2] <= _MOST_TAPS and raw[1] in TAPS_PER_SYMBOL


def _lengths(digits: str, start: int) -> tuple[int, ...]:
    """The numbers of digits that a record at `start` may have; none if no header is there."""
    if _is_tlv(raw := _bytes(digits[start : start + 12])):
        return (2 * (raw[1] + 2),)
    raw = _bytes(digits[start : start + 8])
    return tuple(2 * length for length in record_lengths(raw)) if _is_header(raw) else ()


def _entries(block: _Block) -> Iterator[Entry]:
    digits = "".join(row for _, row in block.rows)
    starts = [0, *itertools.accumulate(len(row) for _, row in block.rows)]
    headed = [*(start for start in starts[:-1] if _lengths(digits, start)), len(digits)]
    if block.label and not digits:
        yield Entry(block.label, block.line)
    start = 0
    while start < len(digits):
        end = _record_end(digits, start, headed)
        line = block.rows[bisect.bisect_right(starts, start) - 1][0]
        try:
            yield Entry(block.label, line, _decode(digits[start:end]))
        except InputError as error:
            yield Entry(block.label, line, error=str(error))
        start = end


def _record_end(digits: str, start: int, headed: list[int]) -> int:
    """Where the header says, if the text or another record agrees; else at the next header.

    `headed` holds the starts of lines that look like headers, as taps sometimes do, then the end.
    """
    following = bisect.bisect_right(headed, start)
    for length in _lengths(digits, start):
        end = start + length
        inside = headed[following : bisect.bisect_left(headed, end)]
        repeated = any(digits[at : at + 8] == digits[start : start + 8] for at in inside)
        if not repeated and (end == len(digits) or _lengths(digits, end)):
            return end
    return headed[following]


def _decode(digits: str) -> EqualizerData:
    if stray := re.search("[^0-9a-f]+", digits):
        raise InputError(f"{stray[0][:20]!r} is not hexadecimal")
    raw = bytes.fromhex(digits[: len(digits) // 2 * 2])
    data = decode_tlv(raw)[1] if _is_tlv(raw) else EqualizerData.decode(raw)
    if len(digits) % 2:
        raise InputError("the record has an odd number of hex digits")
    return data
