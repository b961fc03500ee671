"""Record what crosses a board's serial line, and answer from such a recording."""

from unbraid.boards.bridge.protocol import decode_frames


class Tap:
    """A port that notes each request to another port, and its reply, in hex."""

    def __init__(self, port):
        self._port, self.close = port, port.close
        self.exchanges = []

    def send(self, data):
        self.exchanges.append({"request": data.hex(), "reply": ""})
        self._port.send(data)

    def receive(self):
        data = self._port.receive()
        self.exchanges[-1]["reply"] += data.hex()
        return data


def only_frame(line):
    (frame,), rest = decode_frames(line)
    assert not rest
    return frame


class RecordedBoard:
    """A port to a released bitstream, which knows only the requests that were recorded."""

    def __init__(self, exchanges):
        self._replies, self._waiting = {}, b""
        for exchange in exchanges:
            request, reply = (only_frame(bytes.fromhex(exchange[k])) for k in ("request", "reply"))
            self._replies[request.command, request.body] = reply
        self.unasked = set(self._replies)

    def send(self, data):
        request = only_frame(data)
        asked = request.command, request.body
        assert asked in self._replies, f"the released host never sent {request}"
        self.unasked.discard(asked)
        self._waiting = self._replies[asked]._replace(sequence=request.sequence).encode()

    def receive(self):
        data, self._waiting = self._waiting, b""
        return data

    def close(self):
        pass
