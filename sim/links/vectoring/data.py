"""The data path: labels through the cores and the cable, and back to labels."""

from dataclasses import dataclass

import numpy as np

from unbraid.golden.fixed import Array, Format, to_complex
from unbraid.golden.vectoring.constellation import POINT, map_codes
from unbraid.golden.vectoring.design import design_precoder
from unbraid.golden.vectoring.loading import Loading
from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.golden.vectoring.precoder import PrecoderConfig
from unbraid.golden.vectoring.receiver import ReceiverConfig, split_equalizer
from unbraid.golden.vectoring.upstream import design_canceller
from unbraid.sim.engine import Engine
from unbraid.sim.links.vectoring.medium import Medium
from unbraid.sim.links.vectoring.scenario import Scenario


def table_size(tones: int) -> int:
    """Cores are built in few sizes, so that their builds are shared and match the presets."""
    return max(2048, 1 << (tones - 1).bit_length())


@dataclass(frozen=True)
class Traffic:
    """Arrays by (symbol, tone, line). `sent` and `received` are normalised points."""

    sent: Array
    x: Array
    received: Array
    wrong: Array


class DataPath:
    """Downstream: precoder, cable, receivers. Upstream: modems, cable, canceller, receivers."""

    def __init__(self, scenario: Scenario, medium: Medium, engine: Engine) -> None:
        self._scenario, self._limit = scenario, medium.power_limit
        self.legacy = scenario.legacy_lines(medium.lines)
        receiver = ReceiverConfig(table_size(medium.tones))
        self._config: PrecoderConfig | MatrixConfig
        if scenario.direction == "down":
            self._config = PrecoderConfig(medium.lines, receiver.tones, scenario.form)
        else:
            sample = receiver.sample
            self._config = MatrixConfig(
                medium.lines, receiver.tones, 1, sample, Format(17, 15), sample
            )
        self._core = engine.open(self._config)
        self._receivers = [engine.open(receiver) for _ in range(medium.lines)]

    def design(
        self,
        channel: Array,
        noise: Array,
        tones: Array | None = None,
        legacy: tuple[int, ...] | None = None,
    ) -> Loading:
        """The loading for some or all tones of a channel, and for other legacy lines if given."""
        tones = np.arange(len(channel)) if tones is None else tones
        known, scenario = (channel[tones], noise[tones], self._limit[tones]), self._scenario
        if isinstance(self._config, MatrixConfig):
            return design_canceller(self._config, *known, gap_db=scenario.gap_db)
        legacy = self.legacy if legacy is None else legacy
        return design_precoder(
            self._config,
            *known,
            legacy,
            order=scenario.order,
            gap_db=scenario.gap_db,
            tone_numbers=tones,
        )

    def load(self, loading: Loading) -> None:
        """Rewrite the running cores' tables."""
        self.loading = loading
        self._core.write("tones", loading.table)
        for line, receiver in enumerate(self._receivers):
            row = {"bits": loading.bits[:, line], "bypass": ~loading.folded[:, line]}
            receiver.write("tones", row | split_equalizer(loading.gain[:, line]))

    def send(self, medium: Medium, symbols: int, rng: np.random.Generator) -> Traffic:
        bits = self.loading.bits
        labels = rng.integers(1 << bits, size=(symbols, *bits.shape))
        sent = to_complex(map_codes(labels, bits) * POINT.step)
        tone = np.tile(np.arange(medium.tones), symbols)

        def through_core(name: str, vectors: Array) -> Array:
            (found,) = self._core.process(
                {"tone": tone, name: vectors.reshape(len(tone), -1)}
            ).values()
            return found.reshape(vectors.shape)

        if isinstance(self._config, MatrixConfig):
            x = sent * self.loading.exact.diagonal(axis1=1, axis2=2)
            samples = through_core("vector", medium.carry(x, rng))
        else:
            x = through_core("label", labels)
            samples = medium.carry(x, rng)

        found = [
            receiver.process({"tone": tone, "sample": samples[..., line].ravel()})
            for line, receiver in enumerate(self._receivers)
        ]
        decided, received = (
            np.stack([each[name] for each in found], axis=1).reshape(labels.shape)
            for name in ("label", "point")
        )
        return Traffic(sent, x, received, decided != labels)

    def saturations(self) -> int:
        """Items that saturated in the precoder or the canceller."""
        return int(self._core.status()["saturations"])
