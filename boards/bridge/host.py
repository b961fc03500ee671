"""The host's side of the bridge."""

import time
from typing import Protocol

import numpy as np
import serial

from unbraid.boards.bridge.protocol import (
    BAUD,
    FLAG,
    UNNUMBERED,
    Command,
    Frame,
    batches,
    decode_frames,
    decode_identity,
    from_body,
    to_body,
)
from unbraid.golden.errors import InputError, ToolError
from unbraid.golden.fixed import Array

TRIES = 8
_LONGEST_EXCHANGE_BITS = 4 * 2048 * 10  # Two of the largest frames, with every byte escaped.


class Port(Protocol):
    def send(self, data: bytes) -> None: ...

    def receive(self) -> bytes:
        """Some bytes, or none once the time for an answer to the last `send` has run out."""

    def close(self) -> None: ...


class SerialPort:
    def __init__(self, device: str, baud: int = BAUD) -> None:
        self._patience, self._deadline = 0.25 + _LONGEST_EXCHANGE_BITS / baud, 0.0
        try:
            self._serial = serial.Serial(
                device, baud, timeout=self._patience, write_timeout=self._patience
            )
        except (OSError, ValueError) as error:
            raise InputError(f"cannot open the serial port {device}: {error}") from None

    def send(self, data: bytes) -> None:
        self._serial.write(data)
        self._deadline = time.monotonic() + self._patience

    def receive(self) -> bytes:
        if time.monotonic() > self._deadline:
            return b""
        return self._serial.read(max(1, self._serial.in_waiting))

    def close(self) -> None:
        self._serial.close()


class BoardCore:
    """The core in a bitstream, as a `Device`.

    config: what the board says it holds. retries: requests that had to be sent again.
    """

    def __init__(self, port: Port) -> None:
        self.port, self._sequence = port, UNNUMBERED
        self.retries = 0
        answer = self._ask(Command.IDENTIFY)
        self.config = decode_identity(answer[1:])
        if answer[0] != 1:
            raise ToolError("the board failed its self-test")
        self._interface = self.config.interface

    def power_up(self) -> None:
        """Zero the tables and reset the core, to clear what the self-test or another run left."""
        self._ask(Command.FILL, to_body(self._interface.write, np.zeros((1, 2))))
        self.reset()

    def reset(self) -> None:
        self._ask(Command.RESET)

    def write(self, pairs: Array) -> None:
        for part in batches(self._interface, Command.WRITE, len(pairs)):
            self._ask(Command.WRITE, to_body(self._interface.write, pairs[part]))

    def stream(self, items: Array) -> Array:
        results = [
            self._ask(Command.STREAM, to_body(self._interface.inputs, items[part]))
            for part in batches(self._interface, Command.STREAM, len(items))
        ]
        return from_body(self._interface.outputs, b"".join(results))

    def status(self) -> Array:
        return from_body(self._interface.status, self._ask(Command.STATUS))

    def _ask(self, command: Command, body: bytes = b"") -> bytes:
        request = Frame(self._sequence, command, body)
        self._sequence = self._sequence % 255 + 1
        for attempt in range(TRIES):
            self.retries += attempt > 0
            try:
                if (answer := self._try(request)) is not None:
                    return answer
            except OSError as error:
                raise ToolError(f"the serial port failed: {error}") from None
        raise ToolError(
            f"the board gave no sound answer in {TRIES} tries: check the cable, the baud rate, "
            "and that it holds a bitstream from `unbraid build`"
        )

    def _try(self, request: Frame) -> bytes | None:
        self.port.send(bytes([FLAG]) + request.encode())  # The flag ends any broken frame.
        rest = b""
        while received := self.port.receive():
            frames, rest = decode_frames(rest + received)
            for frame in frames:
                if frame == request.reply(frame.body):
                    return frame.body
        return None
