"""The modulo unit."""

from amaranth import Cat, Mux, Value

from unbraid.golden.vectoring.modulo import ModuloConfig
from unbraid.hdl.arith.lookup import lookup
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.bus.tables import Tables
from unbraid.hdl.core import Core, Result

__all__ = ["Modulo"]


def fold(pipe: Pipeline, value: Staged, fraction: int, cross: Staged, bypass: Staged) -> Staged:
    """The modulo: wrap `value` into [-1, 1), or [-0.75, 0.75) if `cross`, however large it is.

    A period of 2 only drops high bits. A period of 1.5 is three halves, so it needs the count of
    halves modulo 3, and leaves all bits below the quarter alone. Neither takes a multiplier.
    """
    residue = _modulo_3(pipe, value[fraction - 1 :])

    def folded(code: Value, halves: Value, cross: Value, bypass: Value) -> Value:
        quarters = Cat(code[fraction - 2], halves)
        centred = lookup(quarters, [(count + 3) % 6 - 3 for count in range(8)], 3)
        top = Mux(cross, centred, code[fraction - 2 : fraction + 1])
        return Mux(bypass, code, Cat(code[: fraction - 2], top).as_signed())

    return pipe.step("folded", folded, value, residue, cross, bypass)


def _modulo_3(pipe: Pipeline, number: Staged) -> Staged:
    """The residue of bits in two's complement. As 16 = 1 (mod 3), hex digits' residues add."""
    width, residues = len(number.value), []
    for low in range(0, width, 4):
        size = min(4, width - low)
        sign = 1 << size - 1 if low + size == width else 0
        table = [((digit ^ sign) - sign) % 3 for digit in range(1 << size)]
        digit = number[low : low + size]
        residues.append(pipe.step("residue", lambda d, table=table: lookup(d, table, 2), digit))
    sums = [(pair % 4 + pair // 4) % 3 for pair in range(16)]
    return pipe.reduce("residue", lambda a, b: lookup(Cat(a, b), sums, 2), residues)


class Modulo(Core[ModuloConfig]):
    """The modulo unit as a core of its own: one real value a clock."""

    def datapath(self, pipe: Pipeline, item: Staged, tables: Tables) -> Result:
        fraction = self.config.sample.fraction
        return Result(
            {"folded": fold(pipe, item["value"], fraction, item["cross"], item["bypass"])}
        )
