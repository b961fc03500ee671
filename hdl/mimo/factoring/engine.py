"""The factoring engine: four units that pass columns to each other through stores.

new channel -> loader -> columns -> chooser -> pivot unit -> filters, gains, orders
                            ^                      |
                            +---- eliminator <-----+------> couplings
"""

from typing import NamedTuple

from amaranth import Const, Signal

from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.hdl.arith.fixed import lesser
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.bus.store import Store
from unbraid.hdl.mimo.factoring import timetable
from unbraid.hdl.mimo.factoring.chooser import CHOICE, choice_fields, choose_pivots
from unbraid.hdl.mimo.factoring.coefficients import Coefficients
from unbraid.hdl.mimo.factoring.columns import Columns
from unbraid.hdl.mimo.factoring.eliminator import eliminate, elimination_fields
from unbraid.hdl.mimo.factoring.loader import load
from unbraid.hdl.mimo.factoring.pivots import Pivots, pivot_fields, prepare_pivots
from unbraid.hdl.mimo.factoring.timetable import BANK_BITS, ISSUE_STAGES, Task, Unit

SHORTEST_PERIOD = 32
"""The shortest period. A shorter one would only need more banks."""


class Factored(NamedTuple):
    """The outputs of factoring.

    bank, sizes: of each item's channel.
    ready: the first stage in which its coefficients can be read.
    """

    bank: Staged
    sizes: list[Staged]
    ready: int


class Work(NamedTuple):
    """Each unit's tasks, and all of them in an order in which they could be done."""

    choices: list[Task]
    pivots: list[Task]
    eliminations: list[Task]
    in_order: list[Task]


def list_work(config: MimoReceiverConfig) -> Work:
    work, made_by = Work([], [], [], []), dict[int, Task]()
    for step in config.plan.rounds:
        needed = [made_by[column] for column in step.columns if column in made_by]
        needed += [work.choices[step.avoid.round]] if step.avoid else []
        choice = Task(len(step.columns), needed, choice_fields(step))
        rows = config.receivers + (step.step + 1 if step.results else 0)
        pivot = Task(rows, [choice], pivot_fields(step))
        others = [
            Task(rows, [pivot], elimination_fields(step, k)) for k in range(len(step.results))
        ]
        made_by |= zip(step.results, others, strict=True)
        work.choices.append(choice)
        work.pivots.append(pivot)
        work.eliminations.extend(others)
        work.in_order.extend([choice, pivot, *others])
    return work


def channel_interval(config: MimoReceiverConfig) -> int:
    """Clocks from one new channel to the next: what the busiest unit needs."""
    *units, _ = list_work(config)
    return max(SHORTEST_PERIOD, *(sum(task.beats for task in tasks) for tasks in units))


def factor(
    pipe: Pipeline, config: MimoReceiverConfig, item: Staged, coefficients: Coefficients
) -> Factored:
    """Fill `coefficients` for every item that brings a channel."""
    period, work = channel_interval(config), list_work(config)
    # The loader starts a clock late, so that a register drives the enables of all of H.
    new = Signal(name="new_channel", reset_less=True)
    count = Signal(BANK_BITS, name="channels", reset_less=True)
    pipe.m.d.sync += new.eq(pipe.valid(0).value & item["new_channel"].value)
    with pipe.m.If(new):
        pipe.m.d.sync += count.eq(count + 1)
    channel, bank = pipe.branch("loader", period, new), Staged(count, 1, "bank")
    most = Const(config.per_axis)
    sizes = [
        channel.hold("size", size.map(lambda size: lesser(size, most)[: len(most)]).once())
        for size in item["per_axis"].elements()
    ]

    columns, pivots = Columns(config), Pivots(config)
    choices = Store("choice", CHOICE, len(config.plan.rounds))
    loaded = load(channel, config, columns.loaded, coefficients.strengths, item, sizes, bank)
    chooser, pivoter, eliminator = units = (
        Unit.make(pipe, "chooser", work.choices),
        Unit.make(pipe, "pivots", work.pivots),
        Unit.make(pipe, "eliminator", work.eliminations),
    )
    choose_pivots(chooser, columns, choices)
    prepare_pivots(pivoter, config, choices, columns, pivots, coefficients)
    eliminate(eliminator, config, columns, pivots, coefficients)

    table = timetable.draw_up(units, work.in_order, period)
    clock = pipe.branch("timetable", 1, 0)
    timetable.run(
        clock, table, units, channel.valid(loaded).value, channel.delay(bank, loaded).value
    )
    waited = 1 + loaded + period + ISSUE_STAGES

    first_step = [t for t in work.eliminations if config.plan.rounds[t.fields["round"]].step == 0]
    columns.loaded.build((waited + max(table.ends[task] for task in first_step)) // period + 1)
    columns.reduced.build(table.banks(work.eliminations, 3))
    choices.build(table.banks(work.choices, 1))
    pivots.build(table.banks(work.pivots, 1))
    return Factored(bank.at(2), [size.at(2) for size in sizes], waited + max(table.ends.values()))
