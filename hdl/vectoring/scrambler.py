"""The quadrant scrambler; see `unbraid.golden.vectoring.scrambler`."""

from amaranth import Cat, Mux, Signal

from unbraid.golden.vectoring.scrambler import SEED, TURNS
from unbraid.hdl.arith.lookup import lookup
from unbraid.hdl.arith.pipeline import Pipeline, Staged


def quarter_turns(pipe: Pipeline, seed: Staged, restart: Staged) -> Staged:
    """Each item's quarter turns. An item with `restart` is the first of a symbol."""
    following = Signal(SEED.width, name="scrambler")
    state = pipe.wire(
        "state", lambda first, seed: Mux(first, seed, following), restart, seed
    ).once()
    with pipe.m.If(pipe.valid(state.stage).value):
        pipe.m.d.sync += following.eq(Cat(state.value[2:], state.value[:2] ^ state.value[2:4]))
    return pipe.step("turns", lambda bits: lookup(bits[:2], TURNS, 2), state)
