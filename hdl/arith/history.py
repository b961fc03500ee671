"""Shift registers of earlier items' values."""

from amaranth import Signal, Value

from unbraid.hdl.arith.pipeline import Pipeline, Staged


def history(
    pipe: Pipeline, name: str, newest: Value, length: int, shift: Value, clear: Value | None = None
) -> list[Signal]:
    """The last `length` values that `newest` had on `shift`, newest first; zeros after a reset."""
    places = [Signal(newest.shape(), name=f"{name}_{k}") for k in range(length)]
    with pipe.m.If(shift):
        pipe.m.d.sync += [a.eq(b) for a, b in zip(places, [newest, *places], strict=False)]
    if clear is not None:
        with pipe.m.If(clear):
            pipe.m.d.sync += [place.eq(0) for place in places]
    return places


def recent(pipe: Pipeline, name: str, value: Staged, length: int) -> list[Staged]:
    """This item's `value` and those of the items before it, each stable for the whole interval."""
    places = history(pipe, name, value.value, length, pipe.valid(value.stage).value)
    return [Staged(place, value.stage + 1, name) for place in places]
