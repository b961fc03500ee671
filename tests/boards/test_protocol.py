from hypothesis import given, settings
from hypothesis import strategies as st

from unbraid.boards.bridge.protocol import Frame, decode_frames, decode_identity, encode_identity
from unbraid.golden.errors import ToolError
from unbraid.hdl.catalog import PRESETS

awkward = st.sampled_from([0x7E, 0x7D, 0x5E, 0x5D, 0]) | st.integers(0, 255)
frames = st.builds(Frame, awkward, awkward, st.lists(awkward, max_size=40).map(bytes))


def test_a_frame_on_the_line():
    assert (
        Frame(0x31, 0x32, b"3456789").encode() == b"123456789\x26\x39\xf4\xcb\x7e"
    )  # CRC-32's check value.
    assert Frame(0x7E, 0x7D).encode()[:4] == b"\x7d\x5e\x7d\x5d"


@given(st.lists(frames, max_size=4), st.integers(0, 300))
def test_frames_come_back_however_they_are_split(sent, cut):
    line = b"".join(frame.encode() for frame in sent)
    first, rest = decode_frames(line[:cut])
    assert (first + decode_frames(rest + line[cut:])[0]) == sent


@given(
    frames, frames, st.integers(0, 50), st.integers(0, 3), st.lists(awkward, max_size=3).map(bytes)
)
@settings(max_examples=1000)
def test_fuzz_damage_never_gives_another_frame(frame, following, at, lost, gained):
    line = frame.encode()
    found, _ = decode_frames(line[:at] + gained + line[at + lost :] + b"\x7e" + following.encode())
    assert found in ([frame, following], [following])


@given(
    st.sampled_from(list(PRESETS)), st.integers(0, 200), st.binary(max_size=3), st.integers(0, 3)
)
@settings(max_examples=500)
def test_fuzz_an_identity_is_a_configuration_or_a_clear_error(name, at, gained, lost):
    config = PRESETS[name].config
    text = encode_identity(config)
    assert decode_identity(text) == config
    try:
        assert type(decode_identity(text[:at] + gained + text[at + lost :])) is type(config)
    except ToolError as error:
        message = str(error)
        assert "cannot use the board's bitstream" in message
