"""The pivot unit, which divides a round's pivot by its power to get its filter and gain."""

import operator

from amaranth import Mux, Value, unsigned
from amaranth.lib import data

from unbraid.golden.mimo import tables
from unbraid.golden.mimo.factoring import (
    COLUMN,
    DUAL,
    EXPONENT,
    FILTER,
    LOG_POWER,
    OWN_SHIFT,
    RANK_BIAS,
    STRENGTH_SHIFT,
)
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.rounds import Round
from unbraid.hdl.arith.fixed import cast, clip, lesser, requantize, shape_of
from unbraid.hdl.arith.lookup import read_table
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply
from unbraid.hdl.arith.shift import shift_left
from unbraid.hdl.bus.layout import bundle
from unbraid.hdl.bus.store import Store
from unbraid.hdl.mimo.factoring.chooser import COLUMN_NUMBER
from unbraid.hdl.mimo.factoring.coefficients import Coefficients
from unbraid.hdl.mimo.factoring.columns import (
    ROOT_BITS,
    STREAM,
    Columns,
    log_power,
    own_entry,
    pair_layout,
)
from unbraid.hdl.mimo.factoring.timetable import Unit

SUMMARY = data.StructLayout(
    {
        "column": COLUMN_NUMBER,
        "stream": STREAM,
        "exponent": EXPONENT.width,
        "log_power": LOG_POWER.width,
    }
)


class Pivots:
    """What the eliminator needs of each round's pivot."""

    def __init__(self, config: MimoReceiverConfig) -> None:
        rounds, rows = len(config.plan.rounds), config.receivers + config.streams - 1
        self.summaries = Store("summary", SUMMARY, rounds)
        self.rows = Store("pivot", pair_layout(shape_of(COLUMN)), rounds, rows)
        self.duals = Store("dual", pair_layout(shape_of(DUAL)), rounds, rows)

    def build(self, banks: int) -> None:
        for store in (self.summaries, self.rows, self.duals):
            store.build(banks)


def pivot_fields(step: Round) -> dict[str, int]:
    return {"round": step.number, "bias": RANK_BIAS * step.rank, "has_own": bool(step.results)}


def prepare_pivots(
    unit: Unit,
    config: MimoReceiverConfig,
    choices: Store,
    columns: Columns,
    pivots: Pivots,
    coefficients: Coefficients,
) -> None:
    pipe, bank, where = unit.pipe, unit.bank, (unit.bank, unit["round"])
    column = pipe.step("column", lambda choice: choice.column, choices.read(pipe, *where))
    tag, norm = (columns.read(pipe, kind, bank, column) for kind in ("tags", "norms"))
    power = log_power(pipe, norm, tag["exponent"])
    reciprocal = _reciprocal(pipe, norm["mantissa"])

    # The entries are read late, so that they meet the reciprocal. The last beat brings the pivot's
    # regularising entry.
    beat = pipe.delay(unit.beat, reciprocal.stage - 6)
    stored = columns.rows(pipe, bank, pipe.delay(column, beat.stage), beat, tag)
    own = own_entry(pipe, pipe.delay(tag, stored.stage - 3), tables.ROOT, OWN_SHIFT)
    is_own = pipe.wire("is_own", operator.and_, unit.last, unit["has_own"])
    shape = shape_of(COLUMN)
    rows = Complex(
        pipe.step("pivot", lambda at, a, b: cast(Mux(at, a, b), shape), is_own, own, stored.re),
        pipe.step("pivot", lambda at, b: cast(Mux(at, 0, b), shape), is_own, stored.im),
    )
    dual = Complex(*(_divide(pipe, part, reciprocal, norm["odd"]) for part in rows))

    def put(store: Store, word: Staged) -> int:
        return store.write(pipe, pipe.valid(word.stage), word, *where)

    def put_rows(store: Store, parts: Complex, layout: data.StructLayout) -> int:
        word = bundle(pipe, "row", layout, **parts._asdict())
        return store.write(pipe, unit.busy, word, *where, unit.beat)

    cut = {name: part[DUAL.width - FILTER.width :] for name, part in dual._asdict().items()}
    entry = bundle(pipe, "filter", pair_layout(shape_of(FILTER)), **cut)
    for k, store in enumerate(coefficients.filters):
        now = (pipe.delay(each, entry.stage - 1) for each in (unit.busy, unit.beat))
        store.write(
            pipe, pipe.step("antenna", lambda on, at, k=k: on & (at == k), *now), entry, *where
        )

    gain, unbias, clarity = _weights(pipe, config, tag, power)
    summary = {"column": column, "stream": tag["order"][0], "exponent": tag["exponent"]}
    summary["log_power"] = pipe.step("biased", operator.add, power, unit["bias"])
    order = bundle(pipe, "order", coefficients.order, order=tag["order"], origin=tag["origin"])
    unit.done = max(
        put(pivots.summaries, bundle(pipe, "summary", SUMMARY, **summary)),
        put_rows(pivots.rows, rows, pair_layout(shape)),
        put_rows(pivots.duals, dual, pair_layout(shape_of(DUAL))),
        put(coefficients.orders, order),
        put(coefficients.exponents, tag["exponent"]),
        put(coefficients.gains, gain),
        put(coefficients.unbias, unbias),
        put(coefficients.clarities, clarity),
    )


def _reciprocal(pipe: Pipeline, mantissa: Staged) -> Staged:
    """The reciprocal of 1.`mantissa`, from a piecewise quadratic table."""
    segment, within = mantissa[tables.WITHIN_BITS :], mantissa[: tables.WITHIN_BITS]
    value = read_table(pipe, "bend", tables.PARABOLAS[2], segment)
    for terms in tables.PARABOLAS[1::-1]:
        product = multiply(pipe, "parabola", value, within)[tables.WITHIN_BITS :]
        term = read_table(pipe, "parabola", terms, pipe.delay(segment, product.stage - 1))
        value = pipe.step("parabola", lambda a, b: (a - b)[: len(a)], term, product)
    return requantize(pipe, "reciprocal", value, tables.PARABOLA_FRACTION, tables.RECIPROCAL)[0]


def _divide(pipe: Pipeline, part: Staged, reciprocal: Staged, odd: Staged) -> Staged:
    exact = multiply(pipe, "dual", part, reciprocal)
    doubled = pipe.step("dual", lambda odd, x: Mux(odd, x.shift_left(1), x), odd, exact)
    fraction = COLUMN.fraction + tables.RECIPROCAL.fraction - 1
    return requantize(pipe, "dual", doubled, fraction, DUAL)[0]


def _weights(
    pipe: Pipeline, config: MimoReceiverConfig, tag: Staged, power: Staged
) -> tuple[Staged, Staged, Staged]:
    """The gain, the factor that unbiases the estimate, and the clarity, which bounds LLRs."""
    ratio, _ = clip(pipe, "ratio", pipe.step("ratio", operator.sub, power, tag["own"]), LOG_POWER)
    index, _ = clip(pipe, "unbias", ratio[tables.UNBIAS_SHIFT :], tables.UNBIAS_INDEX)

    # Counted from `lowest` octaves below 1, the gain's logarithm is never negative.
    lowest = int(tables.LOG_SYMBOL_POWER.max() >> ROOT_BITS) + 1
    offset = read_table(
        pipe, "offset", (lowest << ROOT_BITS) - tables.LOG_SYMBOL_POWER, tag["size"]
    )
    more = pipe.step("more", lesser, tag["excess"], ratio)
    weight = pipe.reduce("weight", operator.add, [ratio, offset, more])

    def places(whole: Value) -> Value:
        return Mux(whole[4:].any(), 15, whole[:4])  # At this shift the gain has already saturated.

    root = read_table(pipe, "root", tables.ROOT, weight[:ROOT_BITS])
    up = pipe.step("places", places, weight[ROOT_BITS:])
    exact = shift_left(pipe, "gain", root, up, unsigned(len(root.value) + 15))
    gain, _ = requantize(pipe, "gain", exact, tables.ROOT_FORMAT.fraction + lowest, config.gain)

    strength, _ = clip(pipe, "strength", ratio[STRENGTH_SHIFT:], tables.STRENGTH)
    terms = (tables.LOG_SNR, strength), (tables.CLARITY_OFFSET, tag["size"])
    exact = pipe.step("clarity", operator.add, *(read_table(pipe, "clarity", *x) for x in terms))
    clarity, _ = clip(pipe, "clarity", exact, tables.BOUND_INDEX)
    return gain, read_table(pipe, "unbias", tables.UNBIAS, index), clarity
