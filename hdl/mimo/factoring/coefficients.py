"""The memories through which factoring passes its results to the search, by bank and round."""

import math

from amaranth.lib import data

from unbraid.golden.mimo.factoring import EXPONENT, FILTER
from unbraid.golden.mimo.receiver import MimoReceiverConfig
from unbraid.golden.mimo.tables import BOUND_INDEX, STRENGTH, UNBIAS_FORMAT
from unbraid.hdl.arith.fixed import shape_of
from unbraid.hdl.bus.store import Store
from unbraid.hdl.mimo.factoring.columns import STREAM, pair_layout


class Coefficients:
    """One store for each kind of coefficient.

    filters: one store for each antenna.
    couplings: indexed by round and stream.
    strengths: indexed by stream alone.
    orders: for a pass's top round, the stream on each level, and the round of its last level.
    """

    def __init__(self, config: MimoReceiverConfig) -> None:
        rounds, entry = len(config.plan.rounds), pair_layout(shape_of(FILTER))
        self.order = data.StructLayout(
            {"order": data.ArrayLayout(STREAM, config.streams), "origin": 2}
        )
        self.orders = Store("order", self.order, rounds)
        self.filters = [Store(f"filter_{k}", entry, rounds) for k in range(config.receivers)]
        self.exponents = Store("exponent", EXPONENT.width, rounds)
        self.gains = Store("gain", config.gain.width, rounds)
        self.unbias = Store("unbias", UNBIAS_FORMAT.width, rounds)
        self.clarities = Store("clarity", BOUND_INDEX.width, rounds)
        self.strengths = Store("strength", STRENGTH.width, config.streams)
        coupling = pair_layout(shape_of(config.coupling))
        self.couplings = Store("coupling", coupling, rounds, config.streams)

    def build(self, last_read: int, period: int) -> None:
        """Make the RAMs. A vector reads them up to `last_read` clocks after it came in.

        So a channel's bank is in use until that long after the next channel came. Channels come at
        least `period` clocks apart, and each begins by writing its strengths.
        """
        banks = 1 + math.ceil((last_read - self.strengths.write_stage) / period)
        weights = self.gains, self.unbias, self.clarities, self.strengths
        for store in (*self.filters, *weights, self.orders, self.exponents, self.couplings):
            store.build(banks)
