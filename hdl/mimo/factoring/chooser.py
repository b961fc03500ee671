"""The chooser, which compares a round's columns by volume, one a beat, and picks the pivot."""

from amaranth import Cat, Const, Mux, Signal, Value
from amaranth.lib import data

from unbraid.golden.mimo.rounds import Round
from unbraid.hdl.arith.pipeline import Pipeline, Staged
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import Store
from unbraid.hdl.mimo.factoring.columns import STREAM, Columns
from unbraid.hdl.mimo.factoring.timetable import Unit

COLUMN_NUMBER = 5
CHOICE = data.StructLayout({"column": COLUMN_NUMBER, "stream": STREAM, "before": STREAM})


def choice_fields(step: Round) -> dict[str, int]:
    return {
        "round": step.number,
        "first_column": step.columns.start,
        "second": step.rank > 0,
        "falling": step.rank == 2,
        "avoids": step.avoid is not None,
        "avoid_round": step.avoid.round if step.avoid else 0,
        "avoid_before": step.avoid.before if step.avoid else 0,
    }


def choose_pivots(unit: Unit, columns: Columns, choices: Store) -> None:
    pipe = unit.pipe
    column = pipe.step(
        "column",
        lambda first, beat: (first + beat)[:COLUMN_NUMBER],
        unit["first_column"],
        unit.beat,
    )
    ranking = columns.read(pipe, "rankings", unit.bank, column)
    passed_over = Staged(Const(0), 0)
    if any(task.fields["avoids"] for task in unit.tasks):
        earlier = choices.read(pipe, unit.bank, unit["avoid_round"])
        avoided = pipe.step(
            "avoided", Mux, unit["avoid_before"], earlier["before"], earlier["stream"]
        )
        passed_over = pipe.wire(
            "passed_over",
            lambda avoids, stream, it: avoids & ((it.stream == stream) | (it.before == stream)),
            unit["avoids"],
            avoided,
            ranking,
        )

    def key(it: data.View, passed_over: Value, falling: Value) -> Value:
        bits = Cat(it.volume, it.unused, passed_over)
        return bits ^ falling.replicate(len(bits))

    keys = pipe.step("key", key, ranking, passed_over, unit["falling"])
    entry = bundle(
        pipe, "entry", CHOICE, column=column, stream=ranking["stream"], before=ranking["before"]
    )
    least, second = _two_least(pipe, keys, pipe.delay(entry, keys.stage), unit["falling"])
    chosen = pipe.step("chosen", Mux, unit["second"], second, least)
    unit.done = choices.write(pipe, unit.last, chosen, unit.bank, unit["round"])


def _two_least(pipe: Pipeline, key: Staged, entry: Staged, later_wins: Staged) -> list[Staged]:
    """The entries with the task's two smallest keys so far.

    Of two equal keys the earlier counts as smaller, or with `later_wins` the later.
    """
    m, width = pipe.m, len(key.value)
    first, tie = pipe.valid(key.stage).value, pipe.delay(later_wins, key.stage).value
    new = Cat(key.value, entry.value)
    least, second = (Signal(len(new), name=name, reset_less=True) for name in ("least", "second"))
    alone = Signal(reset_less=True)
    beats_least, beats_second = (
        Cat(~tie, key.value) < Cat(1, kept[:width]) for kept in (least, second)
    )
    m.d.sync += alone.eq(first)
    with m.If(first | beats_least):
        m.d.sync += least.eq(new)
    with m.If(alone | beats_second):
        m.d.sync += second.eq(Mux(beats_least, least, new))
    return [Staged(kept[width:], key.stage + 1, "entry", held=False) for kept in (least, second)]
