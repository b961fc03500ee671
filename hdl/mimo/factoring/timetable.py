"""When each unit works on what. The timetable is fixed when the core is generated.

Factoring a channel takes several periods, and a new channel may begin in each, so a unit serves
several channels in turn. A task has its own clocks within the period, so tasks never collide.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from amaranth import Cat, Signal, Value

from unbraid.hdl.arith.lookup import choose, read_table
from unbraid.hdl.arith.pipeline import Pipeline, Staged

BANK_BITS = 6
"""Channels are numbered modulo 2^BANK_BITS, and each store uses the low bits that it needs."""
ISSUE_STAGES = 4


def _register(name: str, shape: int | range = 1) -> Signal:
    """A register with no reset. Channels that are in progress then finish, but are not used."""
    return Signal(shape, name=name, reset_less=True)


@dataclass(eq=False)
class Task:
    """A piece of a unit's work.

    beats: how many clocks it takes.
    after: the tasks whose results it needs.
    fields: the constants that the unit is given for it.
    """

    beats: int
    after: Sequence["Task"]
    fields: Mapping[str, int]


@dataclass(eq=False)
class Unit:
    """A pipeline that carries out tasks. What it is given is in stage 0.

    first, last, busy: high in a task's first beat, in its last, and in all of them.
    done: the stage by which a beat's results are stored, which whoever builds the unit sets.
    """

    pipe: Pipeline
    name: str
    tasks: Sequence[Task]
    start: Signal
    number: Staged
    bank: Staged
    beat: Staged
    last: Staged
    busy: Staged
    done: int = 0
    _fields: dict[str, Staged] = field(default_factory=dict)

    @classmethod
    def make(cls, parent: Pipeline, name: str, tasks: Sequence[Task]) -> "Unit":
        def port(label: str, shape: int | range, *, held: bool = False) -> Staged:
            return Staged(_register(f"{name}_{label}", shape), 0, label, held)

        start, beats = _register(f"{name}_start"), [task.beats for task in tasks]
        number = port("number", range(max(len(tasks), 2)), held=True)
        bank, beat = port("bank", BANK_BITS, held=True), port("beat", range(max(*beats, 2)))
        pipe = parent.branch(name, min(beats), start)
        return cls(pipe, name, tasks, start, number, bank, beat, port("last", 1), port("busy", 1))

    def __getitem__(self, name: str) -> Staged:
        """A field of the task, in stage 1."""
        if name not in self._fields:
            values = [task.fields[name] for task in self.tasks]
            self._fields[name] = read_table(self.pipe, name, values, self.number)
        return self._fields[name]


class Timetable(NamedTuple):
    """The clock in which each task starts, and the first in which its results can be read.

    Both are counted from the start of the channel's first period.
    """

    period: int
    starts: dict[Task, int]
    ends: dict[Task, int]

    def banks(self, writers: Sequence[Task], reach: int) -> int:
        """How many banks a memory needs, if tasks up to `reach` steps after `writers` read it."""
        born = {task: self.starts[task] for task in writers}
        longest = 0
        for _ in range(reach):
            parents = {task: born.keys() & task.after for task in self.starts}
            born = {
                task: min(map(born.__getitem__, some)) for task, some in parents.items() if some
            }
            longest = max([longest, *(self.ends[task] - start for task, start in born.items())])
        return longest // self.period + 1


def draw_up(units: Sequence[Unit], tasks: Sequence[Task], period: int) -> Timetable:
    """The quickest of a few timetables for `tasks`, which are listed after those that they need.

    The last unit is the busiest, so its tasks are packed with no gaps. As a fallback, every unit is
    packed that way, which always fits but gives a long latency.
    """
    tries = [_place(units, tasks, period, units[-1:], offset) for offset in range(period)]
    found = [each for each in (*tries, _place(units, tasks, period, units, 0)) if each is not None]
    return min(found, key=lambda each: max(each.ends.values()))


def _place(
    units: Sequence[Unit], tasks: Sequence[Task], period: int, packed: Sequence[Unit], offset: int
) -> Timetable | None:
    """The tasks of `packed` lie end to end from `offset`. Others take the first free clocks."""
    unit_of, fixed = {task: unit for unit in units for task in unit.tasks}, dict[Task, int]()
    for unit in packed:
        clocks_used = itertools.accumulate((task.beats for task in unit.tasks), initial=offset)
        fixed |= zip(unit.tasks, clocks_used, strict=False)
    taken: dict[Unit, set[int]] = {unit: set() for unit in units}
    table = Timetable(period, {}, {})
    for task in tasks:
        unit, ready = unit_of[task], max((table.ends[each] for each in task.after), default=0)
        starts = range(ready, ready + period)
        if task in fixed:
            starts = starts[(fixed[task] - ready) % period :][:1]
        for start in starts:
            clocks = {(start + beat) % period for beat in range(task.beats)}
            if not clocks & taken[unit]:
                break
        else:
            return None
        taken[unit] |= clocks
        table.starts[task], table.ends[task] = start, start + task.beats + unit.done
    return table


def run(
    pipe: Pipeline, table: Timetable, units: Sequence[Unit], loaded: Value, bank: Value
) -> None:
    """Start each unit's tasks at their times.

    A pulse on `loaded` enters a channel for the next period. That period's first clock reaches the
    units at most one period and `ISSUE_STAGES` clocks after the pulse.
    """
    m, period = pipe.m, table.period
    count = _register("clock", range(period))
    clock, ending = Staged(count, 0, "clock", held=False), _register("ending")
    m.d.sync += [ending.eq(count == period - 2), count.eq(count + 1)]
    with m.If(ending):
        m.d.sync += count.eq(0)

    # Each job is a valid flag and a bank number. `waiting` starts in the next period, and jobs[k]
    # started k periods ago.
    ages = 1 + max(table.starts.values()) // period
    waiting, *jobs = (_register(f"job_{k}", 1 + BANK_BITS) for k in range(1 + ages))
    with m.If(pipe.delay(Staged(ending, 0, "ending", held=False), 2).value):
        m.d.sync += [a.eq(b) for a, b in zip(jobs, [waiting, *jobs], strict=False)]
        m.d.sync += waiting[0].eq(0)
    with m.If(loaded):
        m.d.sync += waiting.eq(Cat(1, bank))
    for unit in units:
        _issue(pipe, table, unit, clock, jobs)


def _issue(pipe: Pipeline, table: Timetable, unit: Unit, clock: Staged, jobs: list[Signal]) -> None:
    def by_clock() -> Iterator[tuple[int, int, int]]:
        starts = [table.starts[task] for task in unit.tasks]
        for now in range(table.period):
            beat, number = min(((now - at) % table.period, k) for k, at in enumerate(starts))
            yield number, beat == 0, beat == unit.tasks[number].beats - 1

    number, first, last = (
        read_table(pipe, f"{unit.name}_{name}", column, clock)
        for name, column in zip(
            ("next", "first", "last"), zip(*by_clock(), strict=True), strict=True
        )
    )
    ages = [table.starts[task] // table.period for task in unit.tasks]
    age = read_table(pipe, f"{unit.name}_age", ages, number)
    job = pipe.step(f"{unit.name}_job", lambda age: choose(age, jobs), age).value
    number, first, last = (pipe.delay(x, ISSUE_STAGES - 1).value for x in (number, first, last))

    m, busy, beat = pipe.m, unit.busy.value, unit.beat.value
    m.d.sync += [
        unit.start.eq(first & job[0]),
        busy.eq(first & job[0] | busy & ~unit.last.value),
        unit.last.value.eq(last & (first & job[0] | busy & ~unit.last.value)),
        beat.eq(beat + 1),
    ]
    with m.If(first):
        m.d.sync += [unit.number.value.eq(number), unit.bank.value.eq(job[1:]), beat.eq(0)]
