"""Learn the cable from a cold start, one probe period at a time."""

from dataclasses import dataclass, field

import numpy as np

from unbraid.golden.fixed import Array
from unbraid.golden.vectoring import scrambler
from unbraid.golden.vectoring.controller import PROBE_POWER, Controller
from unbraid.golden.vectoring.matrix import MatrixConfig
from unbraid.golden.vectoring.receiver import TAP, split_equalizer
from unbraid.golden.vectoring.sequences import LENGTHS, assign
from unbraid.golden.vectoring.spectrum import rate_mbps
from unbraid.sim.engine import Engine
from unbraid.sim.links.vectoring.data import DataPath, table_size
from unbraid.sim.links.vectoring.medium import Medium
from unbraid.sim.links.vectoring.probing import Joiner, Period, Prober
from unbraid.sim.links.vectoring.reporting import Reporter
from unbraid.sim.links.vectoring.scenario import Scenario
from unbraid.sim.links.vectoring.training import train
from unbraid.sim.progress import Progress

# A turn waits this many periods for its lines to synchronise; a line that hears nothing never does.
PATIENCE = 4
# A known-point receiver turns its gain down to this level, so that its reports never clip.
REPORT_LEVEL = 0.5


@dataclass
class History:
    """rate_mbps, by line, and flagged, by (tone, line), have an entry for each period.

    locked: for each line, by sync symbol of the run, whether it had lock.
    """

    sequence_length: int
    guard: str
    locked: list[list[bool]]
    rate_mbps: list[Array] = field(default_factory=list)
    flagged: list[Array] = field(default_factory=list)


class Learner:
    """The access node and its receivers. Only `medium.carry` stands between them."""

    def __init__(
        self, scenario: Scenario, medium: Medium, engine: Engine, rng: np.random.Generator
    ) -> None:
        self._scenario, self._engine, self._rng, self.medium = scenario, engine, rng, medium
        tones, lines, spare = medium.tones, medium.lines, scenario.unassigned
        self._length = scenario.sequence_length or next(n for n in LENGTHS if n >= lines + spare)
        at_once = min(lines, self._length - spare)
        self._turns = np.array_split(np.arange(lines), -(-lines // at_once))
        self._turn, self._waited = 0, 0
        self._upstream, self._slicing = scenario.direction == "up", scenario.receiver != "known"
        self._sequences = assign(self._length, at_once, spare, rng, checked=self._slicing)
        self._seeds = 1 + rng.choice(scrambler.SEED.highest, lines, replace=False)

        always = scenario.marker == "every-period"
        self._prober = Prober(engine, self._seeds, tones, self._length, always=always)
        self._reporter = Reporter(scenario, engine, self._sequences, tones)
        self._precoder = (
            engine.open(MatrixConfig(lines, table_size(tones))) if self._slicing else None
        )
        self._controller = Controller(tones, lines, spare, upstream=self._upstream)
        self._joiners: dict[int, Joiner] = {}
        self._equalizers: dict[int, Array] = {}
        self._amplitude = np.sqrt(medium.power_limit / PROBE_POWER)
        self.history = History(self._length, self._reporter.guard, [[] for _ in range(lines)])

    def run(self, path: DataPath, progress: Progress) -> None:
        """Probe, and after each period rewrite the running data path's tables."""
        scenario, lines = self._scenario, self.medium.lines
        late = np.isin(np.arange(1, lines + 1), scenario.joining_lines(lines))
        for cycle in range(scenario.cycles):
            progress("Probe periods", cycle, scenario.cycles)
            if scenario.drift_db is not None:
                self.medium = self.medium.drifted(scenario.drift_db, self._rng)
            self.present = ~late | (cycle + 1 >= scenario.join_cycle)
            cable = self.medium.only(self.present)
            if self._probe(cable) or cycle == 0:
                train(path, cable, self._controller.estimate(), scenario.gap_db, self._rng)
            self.history.rate_mbps.append(rate_mbps(path.loading.bits))
        progress("Probe periods", scenario.cycles, scenario.cycles)

    def _probe(self, cable: Medium) -> bool:
        """One period. Gives whether any receiver reported."""
        turn = self._turns[self._turn]
        reporting = list(self._equalizers)
        waiting = [line for line in np.flatnonzero(self.present).tolist() if line not in reporting]
        elements = np.zeros((cable.lines, self._length), int)
        elements[turn] = self._sequences.assigned[: len(turn)]
        period = self._prober.period(elements * self.present[:, None], marker=bool(waiting))

        x, precoder, gains = self._precode(period, turn, precoded=not set(turn) & set(waiting))
        samples = cable.carry(x, self._rng)
        flagged = np.zeros((cable.tones, cable.lines), bool)
        probing, sending = period.index < self._length, self.present[turn]
        column, points = period.index[probing], period.points[probing]
        for victim in reporting if sending.any() else []:
            taps = self._taps(victim, samples[probing, :, victim], gains)
            sums = self._reporter.correlate(
                samples[probing, :, victim], points[..., victim], column, taps
            )
            probes = np.einsum("stl,ls->tl", points[..., turn], elements[turn][:, column])[
                :, sending
            ]
            sums.assigned[:, : sending.sum()] = sums.assigned[:, : len(turn)][:, sending]
            block = precoder[:, sending][:, :, sending]
            self._controller.update(victim, turn[sending], sums, probes, block, taps)
            flagged[:, victim] = sums.flagged
        self.history.flagged.append(flagged)

        # Upstream too, a modem takes its timing from the downstream sync symbols.
        heard = cable.opposite().carry(x, self._rng) if self._upstream and waiting else samples
        self._synchronise(waiting, heard, elements)
        self._waited += 1
        if self._waited >= PATIENCE or all(line in self._equalizers for line in turn[sending]):
            self._turn, self._waited = (self._turn + 1) % len(self._turns), 0
        return bool(reporting)

    def _precode(
        self, period: Period, turn: Array, *, precoded: bool
    ) -> tuple[Array, Array, dict[int, Array]]:
        """The transmit samples, the precoder among the turn's lines, and each one's gain in it.

        Probes are precoded only for slicing receivers, once all have measured their direct paths.
        """
        plain = self._amplitude[:, None, None] * np.eye(len(turn))
        if self._precoder is None or not precoded:
            return period.points * self._amplitude[:, None], plain, {}
        symbols, tones, lines = period.points.shape
        precoder, gains = self._controller.probe_precoder(turn, self.medium.power_limit)
        precoder, matrix = (
            MatrixConfig.coefficient.snap(precoder),
            np.zeros((tones, lines, lines), complex),
        )
        matrix[:, turn[:, None], turn] = precoder
        self._precoder.write("tones", {"matrix": matrix})
        items = {
            "tone": np.tile(np.arange(tones), symbols),
            "vector": period.points.reshape(-1, lines),
        }
        x = self._precoder.process(items)["product"].reshape(period.points.shape)
        return x, precoder, dict(zip(turn.tolist(), gains.T, strict=True))

    def _taps(self, victim: int, samples: Array, gains: dict[int, Array]) -> Array:
        """The equalizer that a receiver reports through. It tells the access node which it is."""
        taps = _reciprocal(gains[victim]) if victim in gains else self._equalizers[victim]
        if not self._slicing:
            ceiling = REPORT_LEVEL * _reciprocal(np.sqrt((np.abs(samples) ** 2).mean(axis=0)))
            taps = ceiling * np.exp(1j * np.angle(taps))
        held = split_equalizer(taps)
        return TAP.snap(held["tap"]) * 2.0 ** held["shift"]

    def _synchronise(self, waiting: list[int], samples: Array, elements: Array) -> None:
        for line, locked in enumerate(self.history.locked):
            if line not in waiting:
                locked += [line in self._equalizers] * len(samples)
                continue
            if line not in self._joiners:
                asleep = int(self._rng.integers(len(samples)))
                tones, seed = samples.shape[1], int(self._seeds[line])
                self._joiners[line] = Joiner(self._engine, seed, tones, self._length, asleep)
            joiner = self._joiners[line]
            equalizer = joiner.listen(samples[..., line], elements[line])
            locked += joiner.locked[-len(samples) :]
            if equalizer is not None:
                self._equalizers[line] = equalizer
                if not self._upstream:
                    self._controller.start_line(line, _reciprocal(equalizer * self._amplitude))


def _reciprocal(values: Array) -> Array:
    return np.divide(1, values, out=np.zeros_like(values), where=values != 0)
