"""Error rate against SNR, for the tree detector and the detectors that it is compared with."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unbraid.golden.errors import require, require_choice, require_integer, require_number
from unbraid.golden.fixed import Array, to_complex
from unbraid.golden.mimo import baselines
from unbraid.golden.mimo.detector import DetectorConfig
from unbraid.golden.mimo.labels import amplitudes, axis_bits, bits_of, mean_power
from unbraid.golden.mimo.preprocess import check_antennas, check_channels
from unbraid.sim.checkpoint import digest
from unbraid.sim.engine import Engine, get_engine
from unbraid.sim.links.mimo.detection import detect
from unbraid.sim.noise import gaussian
from unbraid.sim.progress import Progress, silent
from unbraid.sim.statistics import ErrorRate, mutual_information, tally
from unbraid.sim.sweep import Work, Workers, run_sweep

__all__ = ["Curve", "Point", "draw_vectors", "run_curve"]

BASELINES = ("ml", "mmse", "zf")
BLOCK = 8192
MAX_VECTORS = 100_000_000
MAX_POINTS = 100


@dataclass(frozen=True, kw_only=True)
class Curve:
    """snr_db: the mean received signal power on one antenna over its noise power.

    vectors: at each SNR. Every SNR sees the same channels and symbols, and the same noise scaled.
    """

    receivers: int = 4
    streams: int = 4
    qam: int = 16
    snr_db: Sequence[float] = (16, 18, 20, 22, 24)
    vectors: int = 20_000
    soft: bool = False
    labels: str = "3gpp"
    precision: int = DetectorConfig.precision
    compare: Sequence[str] = BASELINES
    seed: int = 1

    def __post_init__(self) -> None:
        check_antennas(self.receivers, self.streams)
        DetectorConfig(qam=self.qam, labels=self.labels, precision=self.precision)
        require_integer("the number of SNRs", len(self.snr_db), 1, MAX_POINTS)
        for snr in self.snr_db:
            require_number("an SNR", snr, -50, 300)
        require_integer("vectors", self.vectors, 1, MAX_VECTORS)
        require_integer("the seed", self.seed, 0, 2**63 - 1)
        for name in self.compare:
            require_choice("a detector to compare with", name, BASELINES)


@dataclass(frozen=True)
class Point:
    """rates: of "tree", and of each detector compared. singular: vectors that were flagged."""

    snr_db: float
    vectors: int
    rates: dict[str, ErrorRate]
    singular: int
    mutual_information: float | None


class Vectors(NamedTuple):
    channels: Array
    sent: Array
    y: Array
    noise_power: float


def draw_vectors(
    curve: Curve, snr_db: float, count: int, block: int = 0, channels: Array | None = None
) -> Vectors:
    """Random symbols through `channels`, of unit mean power, or through Rayleigh ones."""
    rng = np.random.default_rng([curve.seed, block])
    if channels is None:
        channels = gaussian(rng, (count, curve.receivers, curve.streams))
    sent = to_complex(rng.choice(amplitudes(axis_bits(curve.qam)), (count, curve.streams, 2)))
    noise_power = curve.streams * mean_power(curve.qam) / 10 ** (snr_db / 10)
    noise = gaussian(rng, (count, curve.receivers)) * np.sqrt(noise_power)
    return Vectors(channels, sent, (channels @ sent[..., None])[..., 0] + noise, noise_power)


def run_curve(
    curve: Curve,
    channels: ArrayLike | None = None,
    *,
    engine: str | Engine = "rtl",
    workers: Workers | None = None,
    progress: Progress = silent,
) -> list[Point]:
    """Run on independent Rayleigh channels, or on `channels` in turn, at any common scale."""
    given = (
        None if channels is None else _unit_power(curve, check_channels(channels, "the channel"))
    )
    blocks = -(-curve.vectors // BLOCK)

    def task(block: int) -> Work:
        numbers = np.arange(block * BLOCK, min((block + 1) * BLOCK, curve.vectors))
        own = None if given is None else given[numbers % len(given)]
        return partial(_run_block, curve, block, len(numbers), own)

    description = dataclasses.asdict(curve) | {"channel": None if given is None else digest(given)}
    results = run_sweep(
        task, blocks, description, get_engine(engine), workers or Workers(), progress
    )
    points = []
    for k, snr_db in enumerate(curve.snr_db):
        parts = [result["points"][k] for result in results]
        sums = {name: np.sum([part[name] for part in parts], axis=0).tolist() for name in parts[0]}
        rates = {name: ErrorRate.of(*sums[name]) for name in ("tree", *curve.compare)}
        information = sums["information"] / curve.vectors if curve.soft else None
        points.append(Point(snr_db, curve.vectors, rates, sums["singular"], information))
    return points


def _unit_power(curve: Curve, channels: Array) -> Array:
    receivers, streams = channels.shape[1:]
    require(
        (receivers, streams) == (curve.receivers, curve.streams),
        f"the channel is {receivers}x{streams}, not {curve.receivers}x{curve.streams}",
    )
    scaled = channels.astype(complex) / (np.abs(channels).max() or 1)
    return scaled / (np.sqrt(np.mean(np.abs(scaled) ** 2)) or 1)


def _run_block(
    curve: Curve, block: int, count: int, given: Array | None, engine: Engine
) -> dict[str, Any]:
    points, qam = [], curve.qam
    for snr_db in curve.snr_db:
        channels, sent, y, noise_power = draw_vectors(curve, snr_db, count, block, given)
        found = detect(
            channels,
            y,
            qam,
            soft=curve.soft,
            noise_power=noise_power,
            labels=curve.labels,
            precision=curve.precision,
            engine=engine,
        )
        others = {
            "ml": partial(baselines.maximum_likelihood, guess=found.symbols),
            "mmse": partial(baselines.mmse, noise_power=noise_power),
            "zf": partial(baselines.zero_forcing),
        }
        bits = bits_of(sent, qam, curve.labels)
        sums: dict[str, Any] = {
            "tree": tally(found.bits != bits),
            "singular": int(found.singular.sum()),
        }
        for name in curve.compare:
            sums[name] = tally(bits_of(others[name](channels, y, qam), qam, curve.labels) != bits)
        if found.llr is not None:
            sums["information"] = count * mutual_information(found.llr, bits)
        points.append(sums)
    return {"points": points}
