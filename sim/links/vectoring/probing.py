"""Sync symbols: the probe generator's side, and the receivers' side."""

from dataclasses import dataclass

import numpy as np

from unbraid.golden.fixed import Array
from unbraid.golden.vectoring.probe import ProbeConfig
from unbraid.golden.vectoring.sync import ProbeSyncConfig
from unbraid.golden.vectoring.tone_sums import SPACING
from unbraid.sim.engine import Engine
from unbraid.sim.links.vectoring.data import table_size


def padded(array: Array) -> Array:
    """An array by (symbol, tone), with empty tones added if it has too few for the running sums."""
    return np.pad(array, ((0, 0), (0, max(0, SPACING + 1 - array.shape[1]))))


@dataclass(frozen=True)
class Period:
    """points: (symbol, tone, line). index: each symbol's column, or the length for the zero one."""

    points: Array
    index: Array


class Prober:
    """The probe generator. Each period opens with its zero column, if it has one."""

    def __init__(
        self, engine: Engine, seeds: Array, tones: int, length: int, *, always: bool
    ) -> None:
        self._tones, self._length, self._always = tones, length, always
        self._core = engine.open(ProbeConfig(len(seeds), max(ProbeConfig.length, length)))
        schedule = {"last_column": [length - 1], "every": [int(always)], "zero_first": [1]}
        self._core.write("settings", schedule | {"seed": seeds[None]})

    def period(self, elements: Array, *, marker: bool) -> Period:
        """Send `elements`, by (line, column), asking for a zero column if `marker`."""
        self._core.write("columns", {"element": elements.T})
        symbols = self._length + (marker or self._always)
        item = np.arange(symbols * self._tones)
        found = self._core.process(
            {"start": item % self._tones == 0, "request": (item == 0) & marker}
        )
        index = np.where(found["silent"], self._length, found["column"])[:: self._tones]
        return Period(found["point"].reshape(symbols, self._tones, -1), index)


class Joiner:
    """A receiver that wakes at an unknown time and runs `probe-sync` until it has an equalizer.

    locked: whether it had lock after each sync symbol since it was plugged in.
    """

    def __init__(self, engine: Engine, seed: int, tones: int, length: int, asleep: int) -> None:
        self._seed, self._tones, self._length, self._asleep = seed, tones, length, asleep
        self._core = engine.open(
            ProbeSyncConfig(table_size(tones), max(ProbeSyncConfig.length, length))
        )
        self.locked: list[bool] = []

    def listen(self, samples: Array, sequence: Array) -> Array | None:
        """Hear a period's samples by (symbol, tone). Gives the equalizer, once there is one."""
        schedule = {"last_column": [self._length - 1], "every": [1], "offset": [0]}
        self._core.write(
            "settings", schedule | {"weight": [np.count_nonzero(sequence)], "seed": [self._seed]}
        )
        self._core.write("sequence", {"element": sequence})
        skipped, self._asleep = self._asleep, 0
        self.locked += [False] * skipped

        samples, equalizer = padded(samples), None
        tone = np.arange(samples.shape[1])
        for symbol in samples[skipped:]:
            found = self._core.process({"tone": tone, "last": tone == tone[-1], "sample": symbol})
            self.locked.append(bool(self._core.status()["locked"]))
            if len(found["tone"]) and sequence.any():
                equalizer = (found["tap"] * 2.0 ** found["shift"])[: self._tones]
        return equalizer
