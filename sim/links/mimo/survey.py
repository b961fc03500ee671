"""Settle what a user's data leaves open: the order of its axes, its scale and its noise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from unbraid.golden.fixed import Array
from unbraid.golden.mimo.labels import Qam, stream_qams
from unbraid.sim.links.mimo.diagnosis import SCALES, UNRELATED, diagnose
from unbraid.sim.links.mimo.feeding import divided
from unbraid.sim.links.mimo.recording import Recording
from unbraid.sim.links.mimo.sample import Account, Fit, Sample

_JUDGED = 400  # How many vectors the hypotheses about the data are compared on.
_DECISIVE = 10  # The score by which a less usual reading, or kind of noise, has to win.
_DOUBTFUL = 5
_SURE_GAIN = 150  # With this gain over the noise, one step between odd integers is beyond doubt.
_LOUDEST = 1e154  # The largest amplitude whose square is a finite number.


@dataclass(frozen=True)
class Survey:
    """What was settled about a recording.

    account: the constellations and their scale.
    estimate: a typical vector's noise power, if it had to be estimated.
    """

    recording: Recording
    account: Account
    warnings: list[str]
    notes: list[str]
    estimate: float | None
    _sample: Sample
    _amplitude: float

    def vectors(self, places: tuple[Array, ...]) -> tuple[Array, Array, Array]:
        """H, y and the noise power as the cores take them: white noise, and s on odd integers."""
        recording = self.recording
        ceiling = _SURE_GAIN / np.mean(self.account.steps**2)
        channels, y = recording.whitened(places, *recording.raw(places), ceiling)
        # The noise is scaled to 1, as its power might overflow a float.
        if recording.noise_power is None:
            deviation = self._amplitude * self._sample.noise_shape(channels)
            channels, y, noise = (
                divided(channels, deviation),
                divided(y, deviation),
                np.sign(deviation),
            )
        else:
            noise = recording.noise_power[places]
        return channels * self.account.steps, y, noise


class _Reading(NamedTuple):
    recording: Recording
    sample: Sample
    fit: Fit


def survey(recordings: Sequence[Recording], qam: Qam, scale: str) -> Survey:
    """Of the readings that the shapes allow, the first is kept unless the data clearly differs."""
    scales = list(SCALES) if scale == "auto" else [scale]
    readings = [each for r in recordings if (each := _read(r, qam, scales)) is not None]
    if not readings:
        recording, sample = recordings[0], Sample(recordings[0], _JUDGED)
        account = Account(stream_qams(qam, recording.antennas[1]), scales[0])
        estimate = 0.0 if recording.noise_power is None else None
        warnings = [UNRELATED] if sample.has_channel else []
        return Survey(recording, account, warnings, [], estimate, sample, 0)

    recording, sample, fit = _likeliest(readings)
    found_scale, warnings, too_quiet = diagnose(recording, sample, fit, scales)
    if too_quiet:  # The receiver would take the noise for a sign that every candidate is wrong.
        estimated = survey([replace(recording, noise_power=None)], qam, found_scale)
        return replace(estimated, warnings=[f"{warnings[0]} An estimate is used in its place."])
    account = fit.account._replace(scale=found_scale)
    notes = []
    others = [account._replace(scale=each) for each in scales if each != account.scale]
    if others and not warnings and sample.best_fit(others).score > fit.score - _DOUBTFUL:
        notes.append(
            f"The data hardly shows its scale, and the symbols were taken to be "
            f"{SCALES[account.scale]}; --scale settles it."
        )
    if recording.noise_power is not None:
        return Survey(recording, account, warnings, notes, None, sample, 0)
    sample = sample.larger()
    noise_db = sample.fit(account).noise_db
    amplitude = sample.amplitude(noise_db)
    estimate = min(amplitude * sample.typical_shape, _LOUDEST) ** 2
    notes.append(
        f"The noise power is an estimate from the data: {estimate:.4g}, which makes the SNR "
        f"about {-noise_db - sample.surplus_db(account):.0f} dB."
    )
    return Survey(recording, account, warnings, notes, estimate, sample, amplitude)


def _likeliest(readings: list[_Reading]) -> _Reading:
    """The first, unless another shows the constellation's points and fits clearly better."""
    first, *others = readings
    numbers = min(each.sample.count * each.recording.antennas[0] for each in readings)
    others = [r for r in others if r.fit.score > r.sample.gaussian_fit(r.fit.account).score]
    return max(
        [first, *others],
        key=lambda each: each.sample.density(each.fit) * numbers + _DECISIVE * (each is first),
    )


def _read(recording: Recording, qam: Qam, scales: Sequence[str]) -> _Reading | None:
    """The best fit of what was stated; None if no vector has both a channel and a y."""
    accounts = [Account(stream_qams(qam, recording.antennas[1]), scale) for scale in scales]
    sample = Sample(recording, _JUDGED)
    if not sample.count:
        return None
    common = _Reading(recording, sample, sample.best_fit(accounts))
    if sample.channel_spread < 1 or sample.stated_db not in (None, -np.inf):
        return common
    sample = Sample(recording, _JUDGED, tracking=True)
    tracked = _Reading(recording, sample, sample.best_fit(accounts))
    return tracked if tracked.fit.totals.max() > common.fit.totals.max() + _DECISIVE else common
