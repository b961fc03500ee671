"""The one place where a hardware multiplier is made."""

from typing import Any

from amaranth import ClockSignal, Instance, Module, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from unbraid.hdl.target import is_ecp5

ECP5_OPERAND = signed(18)


class Multiplier(wiring.Component):
    """`product` = `a` * `b`, exactly, `LATENCY` clocks later.

    Yosys leaves registers outside an ECP5 multiplier, which halves the clock. So on that family
    this is a MULT18X18D with its input, pipeline and output registers on. Everywhere else,
    simulation included, it is portable logic with the same latency.
    """

    LATENCY = 3

    def __init__(self, a: Shape, b: Shape) -> None:
        product = Shape(a.width + b.width, a.signed or b.signed)
        super().__init__({"a": In(a), "b": In(b), "product": Out(product)})

    def elaborate(self, platform: Any) -> Module:
        widths = [len(port) + (not port.shape().signed) for port in (self.a, self.b)]
        if is_ecp5(platform) and max(widths) <= ECP5_OPERAND.width:
            return self._primitive()
        return self._portable()

    def _portable(self) -> Module:
        m = Module()
        a, b, partial, product = (
            Signal(port.shape(), name=f"{port.name}_held", reset_less=True)
            for port in (self.a, self.b, self.product, self.product)
        )
        m.d.sync += [a.eq(self.a), b.eq(self.b), partial.eq(a * b), product.eq(partial)]
        m.d.comb += self.product.eq(product)
        return m

    def _primitive(self) -> Module:
        m = Module()
        a, b, product = Signal(ECP5_OPERAND), Signal(ECP5_OPERAND), Signal(signed(36))
        m.d.comb += [a.eq(self.a), b.eq(self.b), self.product.eq(product)]
        m.submodules.dsp = Instance(
            "MULT18X18D",
            *(("p", f"REG_{r}_CLK", "CLK0") for r in ("INPUTA", "INPUTB", "PIPELINE", "OUTPUT")),
            *(("i", f"A{k}", bit) for k, bit in enumerate(a)),
            *(("i", f"B{k}", bit) for k, bit in enumerate(b)),
            *(("o", f"P{k}", bit) for k, bit in enumerate(product)),
            i_CLK0=ClockSignal(),
            i_CE0=1,
            i_RST0=0,
            i_SIGNEDA=1,
            i_SIGNEDB=1,
            i_SOURCEA=0,
            i_SOURCEB=0,
        )
        return m
