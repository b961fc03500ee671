"""The vectoring controller's knowledge of the cable: only what the receivers have reported."""

from dataclasses import dataclass

import numpy as np

from unbraid.golden.fixed import Array
from unbraid.golden.vectoring.channel import among, extreme_gains
from unbraid.golden.vectoring.guard import Screened
from unbraid.golden.vectoring.smoothing import combine, local_mean, smooth_across_tones

__all__ = ["Controller", "Estimate"]

PROBE_POWER = 0.5
_NOISE_WINDOW = 9
_REGULARISATION = 0.02
# A line or a direction counts as absent if it is weaker than this many times its estimate's noise.
_SIGNIFICANT = 4
_CLEARLY_SINGULAR = 0.01


@dataclass(frozen=True)
class Estimate:
    """channel: (tone, receiver, transmitter), with zeros for lines not yet known or idle.

    variance: of each entry. noise: of each receiver's samples, by (tone, line).
    """

    channel: Array
    variance: Array
    noise: Array

    def interference(self, power_limit: Array) -> Array:
        """The noise, and the crosstalk that the estimate's errors will leave."""
        return self.noise + self.variance.sum(axis=2) * power_limit[:, None]


class Controller:
    """Keeps the minimum-variance estimate of every entry of the channel, on every tone."""

    def __init__(self, tones: int, lines: int, unassigned: int, *, upstream: bool = False) -> None:
        self._channel = np.zeros((tones, lines, lines), complex)
        self._variance = np.full(self._channel.shape, np.inf)
        self._unassigned, self._upstream = unassigned, upstream
        self._precision, self._reports = np.zeros((tones, lines)), np.zeros((tones, lines))

    def start_line(self, line: int, direct: Array) -> None:
        """Take a line's direct path from its first equalizer, until reports say better."""
        self._channel[:, line, line] = direct

    def update(
        self,
        victim: int,
        probed: Array,
        sums: Screened,
        probes: Array,
        precoder: Array,
        taps: Array,
    ) -> None:
        """Take in one period of one victim.

        probed: the lines that sent the assigned sequences.
        probes: (tone, probed line), the sum over the period of each one's point times its element.
        precoder: (tone, probed line, probed line), what the probes went through.
        taps: the victim's equalizer for its reports.
        """
        heard = taps != 0
        taps, length = np.where(heard, taps, 1), np.abs(probes[:, 0]) / np.sqrt(PROBE_POWER)
        undo = np.linalg.pinv(precoder)
        effective = sums.assigned[:, : len(probed)] / probes + (probed == victim)
        row = (effective[:, None] @ undo)[:, 0] / taps[:, None]
        noise = np.where(heard, sums.variance / (length * np.abs(taps) ** 2), np.inf)
        spread = (np.abs(undo) ** 2).sum(axis=1) / (PROBE_POWER * length[:, None])
        variance = np.where(spread > 0, noise[:, None] * np.where(spread > 0, spread, 1), np.inf)

        old, doubt = self._channel[:, victim, probed], self._variance[:, victim, probed]
        doubt = doubt + _drift(old, doubt, row, variance) * np.abs(old) ** 2
        self._channel[:, victim, probed], self._variance[:, victim, probed] = combine(
            old, doubt, row, variance
        )
        # Averaging 1 / noise, by the same rule, keeps a row with unseen errors from counting much.
        self._precision[:, victim] += sums.trusted / noise
        self._reports[:, victim] += sums.trusted & heard

    def estimate(self) -> Estimate:
        channel, variance = self._smoothed()
        mean = local_mean(
            self._precision / np.maximum(self._reports, 1), self._reports, _NOISE_WINDOW
        )
        noise = self._unassigned / (self._unassigned - 1) / mean

        sending = np.asarray(np.isfinite(variance).any(axis=1))
        known = sending & (np.isfinite(variance) | ~sending[:, None]).all(axis=2) & (noise > 0)
        variance = np.where(known[:, None] & known[..., None], variance, 0)
        power = np.abs(among(channel, known)) ** 2
        for axis in (1, 2):
            known &= power.sum(axis=axis) > _SIGNIFICANT * variance.sum(axis=axis)

        least, greatest = extreme_gains(channel, known)
        in_noise = least**2 < _SIGNIFICANT * among(variance, known).sum(axis=2).max(axis=1)
        known &= ~(in_noise & (least < _CLEARLY_SINGULAR * greatest))[:, None]
        return Estimate(among(channel, known), among(variance, known), noise)

    def probe_precoder(self, probed: Array, power_limit: Array) -> tuple[Array, Array]:
        """A linear precoder that helps slicing receivers decide right, and the gain each then sees.

        It is regularised, since a probe with some known crosstalk is better than a weak one.
        """
        channel = self._smoothed()[0][:, probed[:, None], probed]
        direct, identity = channel.diagonal(axis1=1, axis2=2), np.eye(len(probed))
        coupling = np.where(
            identity == 1, 1, channel / np.where(direct == 0, np.inf, direct)[..., None]
        )
        adjoint = coupling.conj().swapaxes(1, 2)
        precoder = np.linalg.solve(adjoint @ coupling + _REGULARISATION * identity, adjoint)
        loudest = PROBE_POWER * (np.abs(precoder) ** 2).sum(axis=2).max(axis=1)
        precoder *= np.sqrt(power_limit / loudest)[:, None, None]
        return precoder, (channel @ precoder).diagonal(axis1=1, axis2=2)

    def _smoothed(self) -> tuple[Array, Array]:
        """Crosstalk changes slowly across tones only once the direct path's delay is divided out:
        the victim's downstream, and the disturber's upstream."""
        axes = (0, 2, 1) if self._upstream else (0, 1, 2)
        channel, variance = self._channel.transpose(axes), self._variance.transpose(axes)
        direct, own = (
            channel.diagonal(axis1=1, axis2=2)[..., None],
            np.eye(channel.shape[1], dtype=bool),
        )
        apart = own | (direct == 0)
        scale = np.where(direct == 0, 1, direct)
        coupling, doubt = smooth_across_tones(
            np.where(apart, 0, channel / scale),
            np.where(apart, np.inf, variance / np.abs(scale) ** 2),
        )
        channel = np.where(apart, channel, coupling * scale)
        doubt = np.where(apart, variance, doubt * np.abs(scale) ** 2)
        # A direct path known only from the equalizer is as good as one period's crosstalk estimate.
        best = np.where(np.isfinite(doubt) & ~own, doubt, 0).max(axis=2, keepdims=True)
        doubt = np.where(own & np.isinf(doubt) & (best > 0) & (direct != 0), best, doubt)
        return channel.transpose(axes), doubt.transpose(axes)


def _drift(old: Array, w: Array, new: Array, v: Array) -> Array:
    """For each entry: how far it has moved since the last period, relative to its power.

    That is the part of the surprise, pooled over all tones, which noise clearly cannot explain.
    """
    both, power = np.isfinite(w + v) & (old != 0), np.abs(old) ** 2
    expected = np.where(both, w + v, 1)
    clarity = np.where(both, power / expected, 0)
    excess = np.abs(new - old) ** 2 / expected - 1
    weight = (clarity**2).sum(axis=0)
    moved = (clarity * excess).sum(axis=0) - 3 * np.sqrt(weight)
    return np.maximum(moved, 0) / np.where(weight > 0, weight, 1)
