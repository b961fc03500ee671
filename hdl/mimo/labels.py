"""Gray labels from amplitude indices."""

from amaranth import Cat, Const, Value

from unbraid.golden.mimo.labels import label_rules
from unbraid.hdl.arith.lookup import choose, lookup
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.mimo.distance import amplitude


def label_of(pipe: Pipeline, symbol: Complex, per_axis: Staged, labeling: str) -> Staged:
    """A symbol's label, with its first bit lowest and zeros above a smaller constellation's."""
    most = len(symbol.re.value)

    def for_size(size: int, parts: tuple[Value, Value]) -> Value:
        # The rank counts from the lowest amplitude.
        ranks = [amplitude(part)[1 : size + 1] ^ (1 << size - 1) for part in parts]
        bits = [lookup(ranks[axis], bit.tolist(), 1) for axis, bit in label_rules(size, labeling)]
        return Cat(*bits, Const(0, 2 * (most - size)))

    def label(size: Value, re: Value, im: Value) -> Value:
        return choose(size, [for_size(max(k, 1), (re, im)) for k in range(most + 1)])

    return pipe.step("label", label, per_axis, *symbol)
