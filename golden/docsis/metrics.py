"""CableLabs' maintenance metrics, and the echoes in the plant, from a modem's taps."""

from dataclasses import dataclass

import numpy as np

from unbraid.golden.decibels import amplitude_from_db, amplitude_to_db, to_db
from unbraid.golden.docsis.pulse import raised_cosine
from unbraid.golden.docsis.wire import EqualizerData
from unbraid.golden.errors import require_number
from unbraid.golden.fixed import Array

__all__ = ["Analysis", "Echo", "analyze"]

SYMBOL_RATE = 5.12e6
VELOCITY = 0.87 * 299_792_458
MTC_LIMIT_DB = 2
ECHO_FLOOR_DB = -35


@dataclass(frozen=True)
class Echo:
    """One echo in the plant.

    distance_m: between the two points that reflect it.
    level_db: of its tap, relative to the main tap.
    """

    delay_taps: float
    delay_us: float
    distance_m: float
    level_db: float


@dataclass(frozen=True)
class Analysis:
    """The metrics of the forward taps. A ratio with a zero in it is None. Echoes are listed from
    the strongest down."""

    mtc_db: float | None
    mtr_db: float | None
    nmter_db: float | None
    pre_mtter_db: float | None
    post_mtter_db: float | None
    ppesr_db: float | None
    echoes: list[Echo]
    warnings: list[str]


def require_symbol_rate(symbol_rate: float) -> None:
    require_number("the symbol rate in Msym/s", symbol_rate / 1e6, 0.16, 5.12)


def analyze(data: EqualizerData, symbol_rate: float = SYMBOL_RATE) -> Analysis:
    """The metrics, echoes and warnings of one record. `symbol_rate` is in symbols a second."""
    require_symbol_rate(symbol_rate)
    energy, at = data.taps.real**2 + data.taps.imag**2, data.main_tap - 1
    pre, main, post, total = energy[:at].sum(), energy[at], energy[at + 1 :].sum(), energy.sum()
    mtc, warnings = _ratio_db(total, main), list(data.warnings)
    if not total:
        warnings.append("all taps are zero")
    if main < energy.max():
        warnings.append(
            f"tap {energy.argmax() + 1} is stronger than the declared main tap, {data.main_tap}: "
            "such records are usually corrupt"
        )
    if mtc is not None and mtc > MTC_LIMIT_DB:
        warnings.append(f"MTC is above {MTC_LIMIT_DB} dB: the equalizer is running out")
    return Analysis(
        mtc_db=mtc,
        mtr_db=_ratio_db(main, pre + post),
        nmter_db=_ratio_db(pre + post, total),
        pre_mtter_db=_ratio_db(pre, total),
        post_mtter_db=_ratio_db(post, total),
        ppesr_db=_ratio_db(pre, post),
        echoes=_echoes(data.taps[at + 1 :] / data.taps[at], symbol_rate * data.taps_per_symbol)
        if main
        else [],
        warnings=warnings,
    )


def echo_at(delay_taps: float, seconds: float, amplitude: float) -> Echo:
    """The echo travels between its two reflections twice, so they are half its path apart."""
    return Echo(
        delay_taps, seconds * 1e6, seconds * VELOCITY / 2, float(amplitude_to_db(amplitude))
    )


def _ratio_db(above: float, below: float) -> float | None:
    return float(to_db(above / below)) if above and below else None


def _echoes(after: Array, tap_rate: float) -> list[Echo]:
    """Each peak among the taps after the main one, placed where the pulse shape matches best."""
    size, delays = np.pad(np.abs(after), 1), np.arange(1, len(after) + 1)
    peaks = (
        (size[1:-1] > size[:-2])
        & (size[1:-1] >= size[2:])
        & (size[1:-1] > amplitude_from_db(ECHO_FLOOR_DB))
    )
    echoes = []
    for peak in delays[peaks].tolist():
        near = peak + np.linspace(-0.5, 0.5, 101)
        match = np.abs(raised_cosine(near[:, None] - delays) @ after)
        delay = round(float(near[match.argmax()]), 2)
        seconds = delay / tap_rate
        echoes.append(echo_at(delay, seconds, size[peak]))
    return sorted(echoes, key=lambda echo: -echo.level_db)
