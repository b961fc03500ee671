"""The eliminator, which projects a round's pivot out of another column, one entry in each beat."""

import operator

import numpy as np
from amaranth import Cat, Mux, Signal, Value
from amaranth.lib import data

from unbraid.golden.mimo.factoring import COLUMN, DUAL, EXPONENT
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.rounds import Plan, Round
from unbraid.hdl.arith.fixed import clip, requantize, round_shift, shape_of
from unbraid.hdl.arith.lookup import read_table
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply, running_sum
from unbraid.hdl.arith.shift import shift_right
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import delay_line
from unbraid.hdl.mimo.factoring.coefficients import Coefficients
from unbraid.hdl.mimo.factoring.columns import STREAM, Columns, pair_layout, tag_layout
from unbraid.hdl.mimo.factoring.pivots import Pivots
from unbraid.hdl.mimo.factoring.timetable import Unit


def elimination_fields(step: Round, other: int) -> dict[str, int]:
    return {
        "round": step.number,
        "other": other,
        "result": step.results[other],
        "origin": step.number if step.step == 0 else 0,
    }


def eliminate(
    unit: Unit,
    config: MimoReceiverConfig,
    columns: Columns,
    pivots: Pivots,
    coefficients: Coefficients,
) -> None:
    pipe, bank, where = unit.pipe, unit.bank, (unit.bank, unit["round"])
    pivot = pipe.step("summary", lambda summary: summary, pivots.summaries.read(pipe, *where))
    column = read_table(pipe, "column", _siblings(config.plan), pivot["column"], unit["other"])
    tag = columns.read(pipe, "tags", bank, column)

    # The last beat is the row of the pivot's regularising entry, where this column is zero.
    layout, stored = pair_layout(shape_of(COLUMN)), columns.rows(pipe, bank, column, unit.beat, tag)
    row = bundle(pipe, "row", layout, **stored._asdict())
    row = pipe.step("row", lambda last, row: layout(Mux(last, 0, row)), unit.last, row)

    dual = pivots.duals.read(pipe, *where, unit.beat, stage=row.stage - 1)
    terms = _product(pipe, "share", Complex.of(dual), Complex.of(row), conjugate=True)
    share = Complex(*(_total(unit, term) for term in terms))

    again = pivots.rows.read(pipe, *where, unit.beat, stage=share.stage - 1)
    taken = [
        pipe.step("taken", lambda exact: round_shift(exact, DUAL.fraction), part)
        for part in _product(pipe, "taken", share, Complex.of(again))
    ]
    late = Complex.of(delay_line(pipe, row, taken[0].stage))
    exact = (pipe.step("left", operator.sub, *both) for both in zip(late, taken, strict=True))
    left = Complex(*(clip(pipe, "left", part, COLUMN)[0] for part in exact))

    coupling = _coupling(pipe, config, share, tag["exponent"], pivot["exponent"])
    stored_at = coefficients.couplings.write(
        pipe, pipe.valid(coupling.stage), coupling, *where, tag["order"][0]
    )
    shelved, _ = columns.reduced.put(
        pipe,
        left,
        delay_line(pipe, _next_tag(unit, config, tag, pivot), left.stage),
        pivot["log_power"],
        bank=bank,
        number=unit["result"],
        beat=unit.beat,
        busy=unit.busy,
        last=unit.last,
    )
    unit.done = max(stored_at, shelved)


def _siblings(plan: Plan) -> np.ndarray:
    """By a pivot's number: the numbers of the other columns that came from the same round."""
    first = plan.rounds[0]
    table = np.zeros((plan.rounds[-1].results.stop, len(first.results)), np.int64)
    for group in (first.columns, *(step.results for step in plan.rounds)):
        for pivot in group:
            table[pivot, : len(group) - 1] = [other for other in group if other != pivot]
    return table


def _product(
    pipe: Pipeline, name: str, a: Complex, b: Complex, *, conjugate: bool = False
) -> Complex:
    """The complex product, on four multipliers. The three-multiplier form would need 19 bits."""
    for_re, for_im = (operator.add, operator.sub) if conjugate else (operator.sub, operator.add)
    a, b = (Complex(*(pipe.delay(x, max(a.stage, b.stage)) for x in each)) for each in (a, b))
    return Complex(
        pipe.step(name, for_re, multiply(pipe, name, a.re, b.re), multiply(pipe, name, a.im, b.im)),
        pipe.step(name, for_im, multiply(pipe, name, a.re, b.im), multiply(pipe, name, a.im, b.re)),
    )


def _total(unit: Unit, term: Staged) -> Staged:
    """The rounded sum of a task's terms. It appears in the same stage however many there are."""
    pipe, longest = unit.pipe, max(task.beats for task in unit.tasks)
    # No partial sum is larger than the product of the two norms, which is at most 2.
    total = running_sum(pipe, "share", term)
    running, _ = requantize(pipe, "share", total, DUAL.fraction + COLUMN.fraction, DUAL)
    whole = Signal(shape_of(DUAL), name="share_whole", reset_less=True)
    with pipe.m.If(pipe.delay(unit.last, running.stage).value):
        pipe.m.d.sync += whole.eq(running.value)
    return pipe.hold("share", Staged(whole, running.stage + longest, "share", held=False))


def _coupling(
    pipe: Pipeline, config: MimoReceiverConfig, share: Complex, own: Staged, pivots: Staged
) -> Staged:
    """The coupling coefficient: the projection `share`, scaled by both columns' exponents."""
    form = config.coupling
    level = form.width + DUAL.fraction - form.fraction
    spread = pipe.step("spread", operator.sub, pivots, own)
    down = pipe.step("down", lambda spread: (spread + level)[: EXPONENT.width + 1], spread)
    re, im = (
        shift_right(
            pipe, "coupling", part.map(lambda x: x.shift_left(form.width)), down, shape_of(form)
        )
        for part in share
    )
    return bundle(pipe, "coupling", pair_layout(shape_of(form)), re=re, im=im)


def _next_tag(unit: Unit, config: MimoReceiverConfig, tag: Staged, pivot: Staged) -> Staged:
    def longer(order: data.View, stream: Value) -> Value:
        bits = order.as_value()
        return Cat(bits[: STREAM.width], stream, bits[STREAM.width :])

    pipe, layout = unit.pipe, tag_layout(config.streams)
    fields = {name: tag[name] for name in layout.members}
    fields["order"] = pipe.wire("order", longer, tag["order"], pivot["stream"])
    fields["origin"] = pipe.wire("origin", operator.or_, tag["origin"], unit["origin"])
    return bundle(pipe, "tag", layout, **fields)
