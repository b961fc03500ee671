"""The quadrant scrambler; see `unbraid.golden.vectoring.scrambler`."""

import numpy as np
from amaranth import Cat, Mux, Signal, Value

from unbraid.golden.vectoring.scrambler import HALF_TURN, SEED, TURNS, advance
from unbraid.hdl.arith.lookup import lookup
from unbraid.hdl.arith.pipeline import Pipeline, Staged


def running_state(pipe: Pipeline, seed: Staged, restart: Staged) -> Staged:
    """The scrambler's state for each item in turn. An item with `restart` has the seed."""
    following = Signal(SEED.width, name="scrambler")
    state = pipe.wire(
        "state", lambda first, seed: Mux(first, seed, following), restart, seed
    ).once()
    with pipe.m.If(pipe.valid(state.stage).value):
        pipe.m.d.sync += following.eq(_advanced(state.value, 1))
    return state


def state_at(pipe: Pipeline, seed: Staged, subcarrier: Staged) -> Staged:
    """The state for any subcarrier. Each set bit k of its number advances the seed by 2^k tones."""
    state = seed
    for k in range(len(subcarrier.value)):
        state = pipe.step(
            "state", lambda s, skip, k=k: Mux(skip, _advanced(s, 1 << k), s), state, subcarrier[k]
        )
    return state


def quarter_turns(pipe: Pipeline, state: Staged, at_dc: Staged | None = None) -> Staged:
    """The quarter turns for a state. With the flag for subcarrier 0, they follow G.9701."""
    turns = pipe.wire("turns", lambda bits: lookup(bits[:2], TURNS, 2), state)
    if at_dc is not None:
        turns = pipe.wire("turns", lambda t, dc: Mux(dc, 0, t) ^ HALF_TURN, turns, at_dc)
    return pipe.delay(turns, turns.stage + 1)


def _advanced(state: Value, tones: int) -> Value:
    """The scrambler is linear, so each later bit is the parity of some of the present ones."""
    images = advance(1 << np.arange(SEED.width), tones).tolist()
    return Cat(
        Cat(bit for bit, image in zip(state, images, strict=True) if image >> k & 1).xor()
        for k in range(SEED.width)
    )
