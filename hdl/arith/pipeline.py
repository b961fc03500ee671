"""A free-running pipeline in which every value knows its stage.

A datapath is written as a chain of `step`s. Operands from earlier stages are delayed to meet the
latest one, so no register is numbered by hand and a new stage never misaligns another.
"""

import itertools
from collections.abc import Callable, Collection, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from amaranth import Const, Module, Mux, Signal, Value


@dataclass(eq=False)
class Staged:
    """A value or view that belongs to the item which entered the pipeline `stage` clocks ago.

    held: it stays the same for the item's whole interval. A strobe, or an operand that is
        multiplexed from clock to clock, does not.
    """

    value: Any
    stage: int
    name: str = "value"
    held: bool = True
    _delayed: dict[int, "Staged"] = field(default_factory=dict, repr=False)

    def __getitem__(self, key: int | str | slice) -> "Staged":
        """A field, an element or some bits."""
        label = self.name if isinstance(key, slice) else f"{self.name}_{key}"
        return Staged(self.value[key], self.stage, label, self.held)

    def map(self, function: Callable[[Any], Any]) -> "Staged":
        """An expression of this value in the same clock."""
        return Staged(function(self.value), self.stage, self.name, self.held)

    def once(self) -> "Staged":
        """The same wires, marked as valid only in the item's first clock."""
        return Staged(self.value, self.stage, self.name, held=False)

    def at(self, stage: int) -> "Staged":
        """The same wires, counted in the stages of another pipeline."""
        return Staged(self.value, stage, self.name, self.held)

    def elements(self) -> list["Staged"]:
        """The elements of an array."""
        return [self[k] for k in range(len(self.value))]


class Complex(NamedTuple):
    re: Staged
    im: Staged

    @classmethod
    def of(cls, view: Staged) -> Self:
        """The two parts of a complex field."""
        return cls(view["re"], view["im"])

    @classmethod
    def vector(cls, view: Staged) -> list[Self]:
        """The elements of a complex array."""
        return [cls.of(element) for element in view.elements()]

    @property
    def stage(self) -> int:
        return max(self.re.stage, self.im.stage)


class Pipeline:
    """Adds registers to `m`. Nothing stalls them, and only the chain of `valid` bits is reset.

    Items enter at least `interval` clocks apart. Each input is held for that long, and so is
    everything computed from inputs alone. A block that time-shares its multipliers therefore has
    `interval` clocks to work through its operands.
    """

    def __init__(self, m: Module, interval: int = 1, *, reset_less: bool = False) -> None:
        self.m = m
        self.interval = interval
        self._reset_less = reset_less
        self._valid = [Signal(name="valid")]
        self._phase = Staged(Signal(range(interval + 1), name="phase"), 0, "phase", held=False)
        self._numbers = itertools.count()
        self._loads: list[tuple[Value | None, Any]] = []
        self._branches: list[Pipeline] = []

    def branch(self, name: str, interval: int, start: Value) -> "Pipeline":
        """A pipeline in a submodule, for parts of an item or for work on another timetable.

        Its stage 0 is the clock in which `start` is high. Its items may last longer than
        `interval`; a held value then stays for as long as its item does.

        A reset does not reach it, which saves routing the reset across the chip. Its items run to
        their end, and only the `valid` of the core's own pipeline lets a result out.
        """
        branch = Pipeline(Module(), interval, reset_less=True)
        self.m.submodules[name] = branch.m
        branch.m.d.comb += branch.valid(0).value.eq(start)
        self._branches.append(branch)
        return branch

    def add(self, name: str, component: Any) -> None:
        """Add a submodule, under a name that timing reports and waveforms can show."""
        self.m.submodules[f"{name}_{next(self._numbers)}"] = component

    def valid(self, stage: int) -> Staged:
        """High for the first clock that an item spends in `stage`."""
        while len(self._valid) <= stage:
            later = Signal(name=f"valid_{len(self._valid)}", reset_less=self._reset_less)
            self._loads.append((None, later.eq(self._valid[-1])))
            self._valid.append(later)
        return Staged(self._valid[stage], stage, "valid", held=False)

    def phase(self, stage: int) -> Staged:
        """How many clocks the item has spent in `stage`; `interval` when there is none."""
        return self.delay(self._phase, stage)

    def delay(self, staged: Staged, stage: int) -> Staged:
        """`staged` as it is in a later stage. Delays of one `Staged` share their registers."""
        assert stage >= staged.stage, f"{staged.name} is not ready in stage {stage}"
        if isinstance(staged.value, Const):
            return Staged(staged.value, stage, staged.name)
        while staged.stage < stage:
            clocks = min(stage - staged.stage, self.interval if staged.held else 1)
            if clocks not in staged._delayed:
                staged._delayed[clocks] = self._register(staged, clocks)
            staged = staged._delayed[clocks]
        return staged

    def wire(self, name: str, function: Callable[..., Any], *operands: Staged) -> Staged:
        """`function` of the operands, in the stage of the latest one."""
        stage = max(operand.stage for operand in operands)
        value = function(*(self.delay(each, stage).value for each in operands))
        return Staged(value, stage, name, all(each.held for each in operands))

    def step(self, name: str, function: Callable[..., Any], *operands: Staged) -> Staged:
        """`function` of the operands, registered: one stage after the latest one."""
        return self._register(self.wire(name, function, *operands))

    def reduce(
        self, name: str, function: Callable[[Any, Any], Any], operands: Sequence[Staged]
    ) -> Staged:
        """A tree of two-operand steps that takes the earliest operands first."""
        waiting = list(operands)
        while len(waiting) > 1:
            waiting.sort(key=lambda operand: operand.stage)
            waiting = [*waiting[2:], self.step(name, function, *waiting[:2])]
        return waiting[0]

    def during(self, name: str, stage: int, phases: Collection[int]) -> Staged:
        """High while the item in `stage` is in one of these phases."""
        return self.step(name, lambda now: now.matches(*phases), self.phase(stage - 1))

    def hold(self, name: str, staged: Staged) -> Staged:
        """Capture a value that is valid only in its item's first clock, and keep it stable."""
        if self.interval == 1:
            return staged
        register = Signal(staged.value.shape(), name=name, reset_less=True)
        self._loads.append((self.valid(staged.stage).value, register.eq(staged.value)))
        return Staged(register, staged.stage + 1, name)

    def finish(self) -> None:
        """Add the registers to the module.

        They are collected until now, so that a register which was asked for inside an `m.If` does
        not take on that condition.
        """
        m, phase = self.m, self._phase.value
        following = Signal.like(
            phase, init=self.interval, name="phase_following", reset_less=self._reset_less
        )
        m.d.comb += phase.eq(Mux(self._valid[0], 0, following))
        m.d.sync += following.eq(Mux(self._valid[0], 1, following + (following != self.interval)))
        for enable, load in self._loads:
            with nullcontext() if enable is None else m.If(enable):
                m.d.sync += load
        for branch in self._branches:
            branch.finish()

    def _register(self, staged: Staged, clocks: int = 1) -> Staged:
        """Delay by `clocks`. One register can delay a held value by up to a whole interval, because
        it may load in the value's last clock."""
        stage = staged.stage + clocks
        register = Signal(staged.value.shape(), name=f"{staged.name}_s{stage}", reset_less=True)
        enable = self.valid(stage - 1).value if clocks > 1 else None
        self._loads.append((enable, Value.cast(register).eq(staged.value)))
        return Staged(register, stage, staged.name, staged.held)
