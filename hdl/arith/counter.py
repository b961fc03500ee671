"""Counters for the status port."""

from amaranth import Signal

from unbraid.hdl.arith.pipeline import Pipeline, Staged


def count_items(pipe: Pipeline, name: str, flag: Staged) -> Signal:
    """Count the items that have raised `flag` since reset. It stops once its top bit is set."""
    count, hit = Signal(32, name=name), Signal(name=f"{name}_hit")
    pipe.m.d.sync += hit.eq(flag.value & pipe.valid(flag.stage).value)
    with pipe.m.If(hit & ~count[-1]):
        pipe.m.d.sync += count.eq(count + 1)
    return count
