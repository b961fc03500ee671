"""The closed ranging loop: burst, DFE, tap converter, TLV, pre-equalizer, and again."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from unbraid.golden.docsis import symbols
from unbraid.golden.docsis.converter import FORWARD, LONG, SHORT
from unbraid.golden.docsis.metrics import SYMBOL_RATE, require_symbol_rate
from unbraid.golden.docsis.wire import ADJUST, SET, EqualizerData, encode_tlv
from unbraid.golden.errors import require_choice, require_integer, require_number
from unbraid.golden.fixed import Array, to_complex, to_parts
from unbraid.sim.engine import Engine, get_engine
from unbraid.sim.links.docsis.conversion import Converter
from unbraid.sim.links.docsis.head_end import HeadEnd
from unbraid.sim.links.docsis.modem import Modem
from unbraid.sim.noise import gaussian
from unbraid.sim.plant import Plant
from unbraid.sim.progress import Progress, silent

__all__ = ["Ranging", "RangingResult", "run_ranging"]

MODEM_TAPS = {"1.x": SHORT, "2.0": LONG}
PREAMBLE, PAYLOAD = 768, 256
TEST_SYMBOLS = 4096


@dataclass(frozen=True, kw_only=True)
class Ranging:
    """snr_db: at the head end, for a modem that does not pre-equalize.

    carrier_offset_hz: what is left of it in a ranging burst, for the DFE to follow.
    """

    modem: str = "2.0"
    main_tap: int | None = None
    rounds: int = 4
    snr_db: float = 35
    symbol_rate: float = SYMBOL_RATE
    carrier_offset_hz: float = 100
    seed: int = 1

    def __post_init__(self) -> None:
        require_choice("the modem", self.modem, MODEM_TAPS)
        if self.main_tap is not None:
            require_integer("the main tap", self.main_tap, 1, FORWARD)
        require_integer("rounds", self.rounds, 0, 100)
        require_number("the SNR", self.snr_db, -10, 120)
        require_symbol_rate(self.symbol_rate)
        require_number("the carrier offset", self.carrier_offset_hz, -1e5, 1e5)
        require_integer("the seed", self.seed, 0, 2**63 - 1)


class Reception(NamedTuple):
    """A burst of 64-QAM at the head end with its equalizer off: only gain and phase are set."""

    points: Array
    mer_db: float
    symbol_errors: int


@dataclass(frozen=True)
class RangingResult:
    """receptions: before the first round, and after each. tlvs: all that were sent.

    taps: the modem's, at the end. best_mer_db: of the best taps of that number and unit energy.
    """

    plant: Plant
    main_tap: int
    taps: Array
    receptions: list[Reception]
    tlvs: list[bytes]
    best_mer_db: float
    warnings: list[str]


def run_ranging(
    ranging: Ranging | None = None,
    plant: Plant | None = None,
    *,
    engine: str | Engine = "rtl",
    progress: Progress = silent,
) -> RangingResult:
    """Range a modem on `plant`, or on worst-case echoes drawn from the seed."""
    ranging, engine = ranging or Ranging(), get_engine(engine)
    rng, taps = np.random.default_rng(ranging.seed), MODEM_TAPS[ranging.modem]
    path = plant or Plant.worst_case(rng, ranging.symbol_rate)
    preamble = rng.choice(symbols.points(symbols.QPSK), PREAMBLE)
    head_end = HeadEnd(preamble, engine=engine)
    converter = Converter(taps, ranging.main_tap, engine=engine)
    main_tap, modem = converter.main_tap, Modem(taps, converter.main_tap, engine=engine)

    def arrive(sent: Array, bits: int) -> Array:
        noise_power = symbols.mean_power(bits) / 10 ** (ranging.snr_db / 10)
        heard = path.carry(modem.transmit(sent))[main_tap - 1 :][: len(sent)]
        return heard + gaussian(rng, sent.shape) * np.sqrt(noise_power)

    def test() -> Reception:
        sent = rng.choice(symbols.points(symbols.MAX_BITS), TEST_SYMBOLS)
        return _receive(sent, arrive(sent, symbols.MAX_BITS))

    receptions, tlvs, warnings = [test()], list[bytes](), []
    for number in range(ranging.rounds):
        progress("Ranging rounds", number, ranging.rounds)
        burst = np.concatenate([preamble, rng.choice(symbols.points(symbols.QPSK), PAYLOAD)])
        turns = ranging.carrier_offset_hz / ranging.symbol_rate * np.arange(len(burst))
        trained = head_end.equalize(arrive(burst, symbols.QPSK) * np.exp(2j * np.pi * turns))
        conversion = converter.convert(trained.ffe, trained.fbe)
        warnings += [f"round {number + 1}: {warning}" for warning in conversion.warnings]
        if conversion.taps.any() and not conversion.overflow:
            # The carrier's phase is the head end's to follow, so the main tap is sent as real.
            turned = conversion.taps * np.exp(-1j * np.angle(conversion.taps[main_tap - 1]))
            data = EqualizerData.from_values(main_tap, turned / np.linalg.norm(turned))
            tlvs.append(
                encode_tlv(ADJUST if tlvs or taps == SHORT else SET, data)
            )  # 1.x has no SET.
            modem.receive(tlvs[-1])
        receptions.append(test())
    best = path.best_mer_db(taps, main_tap, ranging.snr_db)
    return RangingResult(path, main_tap, modem.taps, receptions, tlvs, best, warnings)


def _receive(sent: Array, received: Array) -> Reception:
    points = received * np.vdot(sent, sent) / np.vdot(sent, received)
    decided = (
        to_complex(symbols.nearest(to_parts(points), 1, symbols.MAX_BITS)) * symbols.DECISION.step
    )
    mer = np.sum(np.abs(sent) ** 2) / np.sum(np.abs(points - sent) ** 2)
    return Reception(points, float(10 * np.log10(mer)), int(np.count_nonzero(decided != sent)))
