"""Shifts by a variable number of bits."""

from amaranth import Cat, Mux, Shape, Value

from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.lookup import choose
from unbraid.hdl.arith.pipeline import Pipeline, Staged


def shift_right(pipe: Pipeline, name: str, value: Staged, amount: Staged, shape: Shape) -> Staged:
    """The low bits of `value` >> `amount`, as `shape`. Each stage picks one of four shifts."""
    for low in reversed(range(0, len(amount.value), 2)):
        needed = Shape(shape.width + (1 << low) - 1, shape.signed)

        def shifted(code: Value, digit: Value, low: int = low, needed: Shape = needed) -> Value:
            options = [code.shift_right(k << low) for k in range(1 << len(digit))]
            return choose(digit, [cast(option, needed) for option in options])

        value = pipe.step(name, shifted, value, amount[low : low + 2])
    return value


def shift_left(pipe: Pipeline, name: str, value: Staged, amount: Staged, shape: Shape) -> Staged:
    """The low bits of `value` << `amount`, as `shape`."""
    raised = value.map(lambda code: code.shift_left((1 << len(amount.value)) - 1))
    return shift_right(pipe, name, raised, amount.map(lambda bits: ~bits), shape)


def normalize(pipe: Pipeline, name: str, value: Staged, most: int) -> tuple[Staged, Staged]:
    """Shift an unsigned value left until its top bit is set, which takes up to `most` places.

    Gives the result and the number of places.
    """
    width, taken = len(value.value), list[Staged]()
    for places in (1 << k for k in reversed(range(most.bit_length()))):

        def shifted(empty: Value, code: Value, places: int = places) -> Value:
            return Mux(empty, code.shift_left(places)[:width], code)

        taken.insert(0, value[-places:].map(lambda top: ~top.any()))
        value = pipe.step(name, shifted, taken[0], value)
    return value, pipe.delay(pipe.wire(f"{name}_zeros", Cat, *taken), value.stage)
