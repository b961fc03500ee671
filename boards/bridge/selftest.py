"""The power-on self-test: a conversation with the bit-true model, replayed against the bridge."""

from typing import Any

import numpy as np
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unbraid.boards.bridge.buffers import Rom
from unbraid.boards.bridge.protocol import FLAG, UNNUMBERED, Command, Frame, batches, to_body
from unbraid.boards.bridge.uart import BYTES
from unbraid.golden.core import CoreConfig, Write
from unbraid.golden.record import batch_length, select

ITEMS = 32
Conversation = list[tuple[Frame, Frame]]


def record_conversation(config: CoreConfig) -> Conversation:
    """The configuration's own stimulus as requests, each with the reply that the model gives."""
    interface, model = config.interface, config.model()
    conversation = []

    def say(command: Command, body: bytes = b"", answer: bytes = b"") -> None:
        request = Frame(UNNUMBERED, command, body)
        conversation.append((request, request.reply(answer)))

    for step in config.stimulus(np.random.default_rng(1), ITEMS):
        if isinstance(step, Write):
            model.write(step.table, step.codes, step.rows)
            pairs = interface.encode_write(step.table, step.codes, step.rows)
            for part in batches(interface, Command.WRITE, len(pairs)):
                say(Command.WRITE, to_body(interface.write, pairs[part]))
        else:
            for part in batches(interface, Command.STREAM, batch_length(step.codes)):
                items = select(step.codes, part)
                results = interface.outputs.pack(model.process(items))
                body = to_body(interface.inputs, interface.inputs.pack(items))
                say(Command.STREAM, body, to_body(interface.outputs, results))
    say(Command.STATUS, answer=to_body(interface.status, interface.status.pack(model.status())))
    return conversation


class SelfTest(wiring.Component):
    """Stands in for the host until it is `done`. It has `passed` if every byte came back right."""

    requests: Out(BYTES)
    replies: In(BYTES)
    done: Out(1)
    passed: Out(1)

    def __init__(self, conversation: Conversation) -> None:
        self._script = b"".join(frame.encode() for pair in conversation for frame in pair)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.script = script = Rom(self._script)
        byte, taken = script.o.payload, script.o.valid & script.o.ready
        m.d.comb += self.requests.payload.eq(byte)
        with m.FSM():
            with m.State("ask"):
                m.d.comb += [
                    self.requests.valid.eq(script.o.valid),
                    script.o.ready.eq(self.requests.ready),
                ]
                with m.If(script.end):
                    m.d.sync += [self.done.eq(1), self.passed.eq(1)]
                with m.Elif(taken & (byte == FLAG)):
                    m.next = "listen"
            with m.State("listen"):
                m.d.comb += [
                    self.replies.ready.eq(script.o.valid),
                    script.o.ready.eq(self.replies.valid),
                ]
                with m.If(taken & (byte != self.replies.payload)):
                    m.next = "failed"
                with m.Elif(taken & (byte == FLAG)):
                    m.next = "ask"
            with m.State("failed"):
                m.d.sync += self.done.eq(1)
        return m
