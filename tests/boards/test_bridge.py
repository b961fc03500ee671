"""The host's driver against the simulated board, through its serial pins."""

import os
import select
import threading

import numpy as np
import pytest

from unbraid.boards.bridge.host import BoardCore
from unbraid.boards.bridge.protocol import FLAG, Command, Frame
from unbraid.boards.bridge.selftest import record_conversation
from unbraid.boards.bridge.simulated import SimulatedPort
from unbraid.boards.engine import board_engine
from unbraid.golden.core import Write
from unbraid.golden.docsis.preequalizer import PreEqualizerConfig
from unbraid.golden.errors import InputError, ToolError
from unbraid.golden.mimo.detector import DetectorConfig
from unbraid.golden.vectoring.precoder import PrecoderConfig

# A filter has memory, so an item that ran twice would show in later results.
FILTER = PreEqualizerConfig(taps=2, fold=2)


class BadCable:
    """Spoils one in three transfers in one direction."""

    def __init__(self, fault, direction):
        self._port, self._rng = SimulatedPort(FILTER), np.random.default_rng(1)
        self._fault, self._direction, self._late = fault, direction, b""
        self.close = self._port.close

    def _spoiled(self, data, direction):
        if direction != self._direction:
            return data
        data, self._late = self._late + data, b""
        if not data or self._rng.random() > 1 / 3:
            return data
        at = self._rng.choice([0, len(data) - 1, *self._rng.integers(len(data), size=3)])
        if self._fault == "late":
            self._late = data[at:]
            return data[:at]
        kept = {"dropped": [], "corrupted": [data[at] ^ 1 << self._rng.integers(8)], "flag": [FLAG]}
        return data[:at] + bytes(kept[self._fault]) + data[at + 1 :]

    def send(self, data):
        self._overdue = bool(self._late)
        self._port.send(self._spoiled(data, "out"))

    def receive(self):
        if self._late and self._direction == "back":  # They come once the host has asked again.
            late = self._late if self._overdue else b""
            self._late = self._late[len(late) :]
            return late
        self._overdue = False
        return self._spoiled(self._port.receive(), "back")


def matches_the_model(core):
    interface, model = FILTER.interface, FILTER.model()
    core.power_up()
    for step in FILTER.stimulus(np.random.default_rng(2), 6000):
        if isinstance(step, Write):
            model.write(step.table, step.codes, step.rows)
            core.write(interface.encode_write(step.table, step.codes, step.rows))
        elif not np.array_equal(
            core.stream(interface.inputs.pack(step.codes)),
            interface.outputs.pack(model.process(step.codes)),
        ):
            return False
    return np.array_equal(core.status(), interface.status.pack(model.status()))


@pytest.mark.parametrize("divisor", [2, 25])
def test_a_clean_line_needs_no_retry(divisor):
    port = SimulatedPort(FILTER, divisor)
    core = BoardCore(port)
    assert (port.leds, core.config) == ((True, False), FILTER)
    assert matches_the_model(core)
    assert core.retries == 0


@pytest.mark.parametrize("direction", ["out", "back"])
@pytest.mark.parametrize("fault", ["corrupted", "dropped", "late", "flag"])
def test_a_bad_byte_is_retried_and_never_taken_as_data(fault, direction):
    core = BoardCore(BadCable(fault, direction))
    assert matches_the_model(core)
    assert core.retries > 0


def test_fuzz_the_bridge_answers_after_any_bytes():
    port, rng = SimulatedPort(FILTER), np.random.default_rng(1)
    for size in (0, 1, 3, 40, 1017, 1018, 3000):
        for noise in (
            rng.bytes(size),
            b"\x7e\0\0\0\0\x7e",
            Frame(size % 256, rng.integers(256), rng.bytes(size)).encode(),
        ):
            port.send(bytes([FLAG]) + noise)
            while port.receive():
                pass
        assert BoardCore(port).config == FILTER
    assert matches_the_model(BoardCore(port))


def test_power_up_wipes_what_the_self_test_wrote():
    with board_engine(SimulatedPort(FILTER)) as engine:
        assert not engine.open(FILTER).process({"symbol": [1, 1j]})["filtered"].any()


def test_self_test_fails_when_a_coefficient_is_spoiled():
    (request, reply), *rest = record_conversation(FILTER)
    assert request.command == Command.WRITE
    spoiled = request._replace(body=bytes([request.body[0] ^ 1]) + request.body[1:])
    port = SimulatedPort(FILTER, self_test=[(spoiled, reply), *rest])
    assert port.leds == (False, True)
    with pytest.raises(ToolError, match="failed its self-test"):
        BoardCore(port)


@pytest.mark.parametrize(
    ("wanted", "advice"),
    [
        (PreEqualizerConfig(8), "needs `pre-equalizer --set taps=8`"),
        (DetectorConfig(), "needs `detector-4x4-16qam`"),
        (PrecoderConfig(3), "--set lines=3`"),
    ],
)
def test_another_core_or_configuration_is_refused(wanted, advice):
    with pytest.raises(InputError, match=advice), board_engine(SimulatedPort(FILTER)) as engine:
        engine.open(wanted)


@pytest.fixture
def terminal():
    """A pseudo-terminal's name, and a function that sets what answers at its far end."""
    far, near = os.openpty()
    stop, threads = threading.Event(), []

    def serve(answer):
        def loop():
            while not stop.is_set():
                if select.select([far], [], [], 0.05)[0]:
                    os.write(far, answer(os.read(far, 1 << 16)))

        threads.append(threading.Thread(target=loop))
        threads[-1].start()

    yield os.ttyname(near), serve
    stop.set()
    for thread in threads:
        thread.join()
    os.close(far)
    os.close(near)


def test_through_pyserial(terminal):
    (name, serve), board = terminal, SimulatedPort(FILTER)
    serve(lambda data: board.send(data) or board.receive())
    with board_engine(name) as engine:
        core = engine.open(FILTER)
        core.write("taps", {"taps": [[1, 0.5j]]})
        assert core.process({"symbol": [1, 0, 1]})["filtered"].tolist() == [1, 0.5j, 1]


def test_an_echo_is_no_board(terminal, unbraid):
    name, serve = terminal
    serve(lambda data: data)
    done = unbraid("detect", "--engine", "board", "--port", name)
    assert done.code == 1
    assert "no sound answer" in done.err


def test_a_missing_port_is_named(tmp_path, unbraid):
    done = unbraid("detect", "--engine", "board", "--port", tmp_path / "tty")
    assert done.code == 2
    assert "cannot open the serial port" in done.err
