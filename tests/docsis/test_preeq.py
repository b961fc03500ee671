"""The wire format, and the text that people paste."""

import textwrap

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from unbraid.golden.docsis.wire import SET, EqualizerData, decode_tlv, encode_tlv
from unbraid.golden.errors import InputError
from unbraid.sim.formats.preeq import parse_records

RAW = EqualizerData(
    4, np.array([3, -2j, 0x4142, 16000 + 0x3D5D * 1j, 0x2041 - 70j, -9, 0, 1j])
).encode()


def walk(raw, rendering="{}"):
    """As snmpwalk prints it, sixteen bytes a line."""
    rows = [raw[k : k + 16] for k in range(0, len(raw), 16)]
    text = ["".join(chr(b) if 32 <= b < 127 else "." for b in row) for row in rows]
    lines = [
        row.hex(" ").upper() + rendering.format("", each)
        for row, each in zip(rows, text, strict=True)
    ]
    return "DOCS-IF-MIB::docsIfCmStatusEqualizationData.2 = Hex-STRING: " + "\n".join(lines)


PLAIN = {
    "bare": bytes.hex,
    "upper": lambda raw: raw.hex().upper(),
    "spaced": lambda raw: raw.hex(" "),
    "colons": lambda raw: raw.hex(":"),
    "prefixed": lambda raw: "0x" + raw.hex(),
    "each-prefixed": lambda raw: ", ".join(f"0X{byte:02X}" for byte in raw),
}
NOTATIONS = PLAIN | {
    "snmpwalk": walk,
    "bracketed": lambda raw: walk(raw, "{}  [{}]"),
    "rendered": lambda raw: walk(raw, "{}     {}"),
    "rendered-last": lambda raw: walk(raw) + "\n" + "." * 20 + "=A..",
    "quoted": lambda raw: f'.1.3.6.1.2.1.10.127.1.2.2.1.17.2 "{raw.hex(" ")} "',
    "csv": lambda raw: f"modem;data\nkitchen;{raw.hex()}",
    "titled": lambda raw: f"Modem 17, 2nd floor\n\n{raw.hex(' ')}\n\n",
    "coloured": lambda raw: f"\x1b[01;31m{raw.hex()}\x1b[m",
    "tlv": lambda raw: (bytes([9, len(raw)]) + raw).hex(" "),
}


@st.composite
def records(draw):
    forward, reverse = draw(st.sampled_from([8, 24])), draw(st.sampled_from([0, 0, 4]))
    scale = draw(st.sampled_from([511, 1023, 2047, 16384, 32767]))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    taps = rng.integers(-scale // 8, scale // 8, (forward + reverse, 2)) @ [1, 1j]
    main_tap = draw(st.integers(1, 8))
    taps[main_tap - 1] = scale * draw(st.sampled_from([1, -1, 1j]))
    return EqualizerData(main_tap, taps[:forward], taps[forward:]).encode()


def read(text):
    return [entry.error or (entry.data and entry.data.encode()) for entry in parse_records(text)]


def test_bytes_are_as_the_standard_lays_them():
    data = EqualizerData.from_values(2, [-0.25j, 1])
    assert encode_tlv(SET, data).hex(" ", 2) == "090c 0201 0200 0000 f000 4000 0000"
    kind, back = decode_tlv(encode_tlv(SET, data))
    assert (kind, back.main_tap, back.taps.tolist()) == (SET, 2, [-4096j, 16384])
    with pytest.raises(InputError, match="does not fit"):
        EqualizerData.from_values(1, [2.0])


@pytest.mark.parametrize(
    ("taps", "expected"),
    [
        ("07FF 0FFE 0800 0001", [2047 - 2j, -2048 + 1j]),
        ("3FFF 0FFE 0800 0001", [16383 + 4094j, 2048 + 1j]),
    ],
)
def test_12_bits_only_if_every_top_nibble_is_zero(taps, expected):
    assert parse_records(f"01 01 02 00 {taps}")[0].data.taps.tolist() == expected


@pytest.mark.parametrize("notation", NOTATIONS)
@given(
    st.lists(records() | st.just(RAW), min_size=1, max_size=3),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
@settings(max_examples=25)
def test_every_notation_gives_the_records(notation, raws, line_end):
    assert read("\n".join(map(NOTATIONS[notation], raws)).replace("\n", line_end)) == raws


@given(
    st.lists(records(), min_size=1, max_size=3), st.sampled_from(list(PLAIN)), st.integers(1, 90)
)
def test_wrapping_anywhere_changes_nothing(raws, notation, width):
    text = " ".join(map(PLAIN[notation], raws))
    assert read("\n".join(text[k : k + width] for k in range(0, len(text), width))) == raws


@given(records(), st.data(), st.sampled_from(["snmpwalk", "bare", "spaced", "rendered"]))
def test_a_cut_off_record_counts_its_missing_bytes_and_hides_no_other(raw, data, notation):
    missing = data.draw(st.integers(2, len(raw) - 8).filter(lambda count: count != 4 * raw[3]))
    before, error, after = read("\n".join(map(NOTATIONS[notation], [RAW, raw[:-missing], raw])))
    assert (before, after) == (RAW, raw)
    assert f"{missing} bytes are missing" in error


def test_oddities():
    text = 'a.1 = ""\nb = Hex-STRING:\nc = INTEGER: 5\nd = No Such Instance\n'
    text += f"{walk(RAW)}\ne = {RAW.hex()}0000"
    first, second, absent, *good = read(text)
    assert (first, second, good) == (None, None, [RAW, RAW])
    assert "not hexadecimal" in absent
    assert "reserved" in parse_records((RAW[:3] + b"\x02" + RAW[4:]).hex())[0].data.warnings[0]
    assert "declares 36" in read(RAW.hex() + "1234")[0]
    assert "not among" in read("09" + RAW.hex()[2:])[0]
    assert "'z' is not hexadecimal" in read(RAW.hex()[:-1] + "z")[0]


@given(st.text() | st.text('0189afx:= \n[]."S-'))
@settings(max_examples=500)
def test_fuzz_any_text_gives_records_or_errors(text):
    for entry in parse_records(text):
        assert entry.data is None or (
            entry.error is None and 1 <= entry.data.main_tap <= len(entry.data.taps)
        )


@given(records(), st.data(), st.sampled_from(["", "g", "!", "\ufffd", "\n?\n"]))
@settings(max_examples=500)
def test_fuzz_a_damaged_digit_never_gives_other_taps(raw, data, damage):
    text = textwrap.fill(raw.hex(" "), 48)
    at = data.draw(st.sampled_from([k for k, digit in enumerate(text) if not digit.isspace()]))
    found = read(f"{walk(RAW)}\nx = {text[:at]}{damage}{text[at + 1 :]}\n{walk(RAW)}")
    assert found[0] == found[-1] == RAW
    assert len(found) > 2
    assert all(isinstance(each, str) for each in found[1:-1])
