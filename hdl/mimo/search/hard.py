"""Hard output: the best candidate's symbols and labels."""

from typing import Any

from amaranth import Cat, Mux, Value

from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.hdl.arith.lookup import choose
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.bus.store import delay_line


def hard_outputs(
    pipe: Pipeline, config: MimoReceiverConfig, path: Staged, sizes: Staged
) -> dict[str, Any]:
    """`path` is the Gray codes by stream and part."""
    most, symbols, labels = config.per_axis, [], []

    def amplitude(size: Value, code: Value) -> Value:
        return Mux(size, Cat(1, *(code[k:].xor() for k in range(most))).as_signed(), 0)

    def label(size: Value, code: Value) -> Value:
        by_size = [
            Cat(
                code[most * axis + bit] ^ inverted if axis < 2 else 0
                for axis, bit, inverted in places
            )
            for places in config.axis.label.tolist()
        ]
        return choose(size, by_size)

    for stream, size in enumerate(delay_line(pipe, sizes, path.stage).elements()):
        code = path[2 * most * stream : 2 * most * (stream + 1)]
        symbols.append(
            Complex(*(pipe.step("symbol", amplitude, size, x) for x in (code[:most], code[most:])))
        )
        labels.append(pipe.step("bits", label, size, code))
    return {"symbol": symbols, "bits": labels}
