"""A bounded sample of a recording, and how well each hypothesis about its symbols fits it."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from unbraid.golden.decibels import amplitude_from_db, from_db, to_db
from unbraid.golden.fixed import Array
from unbraid.golden.mimo.labels import QAMS, stream_powers
from unbraid.sim.links.mimo.feeding import divided, peak
from unbraid.sim.links.mimo.likelihood import Evidence, mixed_total
from unbraid.sim.links.mimo.recording import Recording

AS_GIVEN = "as given"
FORMS: dict[str, Callable[[Array], Array]] = {
    AS_GIVEN: lambda channels: channels,
    "conjugated": np.conj,
    "transposed": lambda channels: channels.swapaxes(1, 2),
    "conjugate-transposed": lambda channels: channels.swapaxes(1, 2).conj(),
}
LEVELS_DB = np.arange(-100.0, 13)
"""The noise powers that are tried, against a typical vector's power on one antenna."""

_DRAWN = 4096
_LARGER = 5
_CEILING = 1e6  # This is floating point, so whitening may span a wider range than for the cores.
_FURTHEST = 1e30  # H and y that differ more in size than this cannot be compared.
# The penalty on a score for differing from the stated noise, or for varying between vectors.
_OTHER_NOISE = 5
_UNEVEN_NOISE = 8
# Each is followed for as long as the fit improves.
_FLAWS: list[tuple[str, list[Any]]] = [
    ("blur", [2, 4, 8]),
    ("gain_db", [-0.5, -1]),
    ("gain_db", [0.5, 1]),
]


class Account(NamedTuple):
    """A hypothesis about the data: the form of H, the constellations, and their scale.

    gain_db: how much larger the symbols are than that scale says.
    turn: the degrees by which the symbols are turned.
    blur: how many times more the points are spread, in power, than white noise explains.
    """

    qams: tuple[int, ...]
    scale: str
    form: str = AS_GIVEN
    gain_db: float = 0
    turn: int = 0
    blur: float = 1

    @property
    def steps(self) -> Array:
        """What each stream's odd integers are multiplied by."""
        powers = stream_powers(self.qams) if self.scale == "unit" else np.ones(len(self.qams))
        return amplitude_from_db(self.gain_db) / np.sqrt(powers)

    @property
    def powers(self) -> Array:
        return stream_powers(self.qams) * self.steps**2


class Fit(NamedTuple):
    """score: the total, with the noise that suits it best. totals: at each of `LEVELS_DB`."""

    account: Account
    score: float
    totals: Array

    @property
    def noise_db(self) -> float:
        """The likeliest noise power, from a parabola through the best three."""
        best = int(self.totals.argmax())
        if best in (0, len(LEVELS_DB) - 1):
            return float(LEVELS_DB[best])
        below, top, above = self.totals[best - 1 : best + 2]
        return float(LEVELS_DB[best] + (above - below) / 2 / max(2 * top - above - below, 1e-9))


class Sample:
    """Up to `most` vectors, the same ones every time. Those with a zero H or y are left out.

    The noise is taken to follow the stated power from vector to vector. If there is none, it is the
    same for all, or with `tracking` it follows the size of H, as behind a gain control.

    stated_db: the stated noise on the scale of `LEVELS_DB`, or None.
    """

    def __init__(self, recording: Recording, most: int, tracking: bool = False) -> None:
        self._recording, self._most, self._tracking = recording, most, tracking
        rng = np.random.default_rng(0)
        numbers = rng.choice(recording.count, min(recording.count, _DRAWN), replace=False)
        places = recording.places(numbers)
        channel_peak, y_peak = map(peak, recording.raw(places))
        usable = (channel_peak / _FURTHEST < y_peak) & (y_peak / _FURTHEST < channel_peak)
        self._places = tuple(index[usable][:most] for index in places)
        self.count = len(self._places[0])
        self.has_channel = bool(channel_peak.any())
        self._evidence: dict[tuple[str, int], Evidence] = {}
        self._rough: dict[tuple[str, bytes], float] = {}
        if self.count:
            self._measure()

    def _measure(self) -> None:
        recording = self._recording
        channels, y = recording.whitened(self._places, *recording.raw(self._places), _CEILING)
        self._sizes, shape = root_mean_square(y), self.noise_shape(channels)
        self.channel_spread = float(np.ptp(np.log10(root_mean_square(channels))))
        colour = recording.colour
        self.nearly_singular_noise = colour is not None and colour.levels[self._places].min() < 1e-4
        self.typical_shape = float(np.median(shape))
        stated = None if recording.noise_power is None else recording.noise_power[self._places]
        if stated is not None and stated.any():
            shape = np.where(stated > 0, np.sqrt(stated), 1e-5 * self._sizes)
        over_noise = np.log10(self._sizes) - np.log10(shape)
        self._typical = float(np.median(over_noise))
        self._relative = 10 ** (over_noise - self._typical).clip(-10, 10)
        self.noise = (from_db(LEVELS_DB) / self._relative[:, None] ** 2).clip(min=1e-14)
        self.stated_db = (
            None if stated is None else -20 * self._typical if stated.any() else -np.inf
        )

    def noise_shape(self, channels: Array) -> Array:
        """What an estimate of the noise's amplitude is proportional to, for each of `channels`."""
        return root_mean_square(channels) if self._tracking else np.ones(len(channels))

    def amplitude(self, level_db: float) -> float:
        """The factor on `noise_shape` that a level stands for."""
        return float(10 ** np.float64(level_db / 20 + self._typical))

    def evidence(self, form: str = AS_GIVEN, turn: int = 0) -> Evidence:
        if (form, turn) not in self._evidence:
            channels, y = self._recording.raw(self._places)
            channels = FORMS[form](channels) * np.exp(1j * np.radians(turn))
            whitened = self._recording.whitened(self._places, channels, y, _CEILING)
            self._evidence[form, turn] = Evidence(*(divided(a, self._sizes) for a in whitened))
        return self._evidence[form, turn]

    def fit(self, account: Account) -> Fit:
        evidence = self.evidence(account.form, account.turn)
        score = evidence.constellations(account.qams, account.steps, self.noise, account.blur)
        return self._fit(account, score)

    def forgiving(self, fit: Fit) -> Fit:
        """The fit with a real capture's flaws allowed for.

        Phase noise and an error in H spread the points more than the noise does, and an estimate of
        H is often a little too large or too small.
        """
        for name, values in _FLAWS:
            for value in values:
                other = self.fit(fit.account._replace(**{name: value}))
                if other.score <= fit.score:
                    break
                fit = other
        return fit

    def best_fit(self, accounts: Iterable[Account]) -> Fit:
        """The best fit among `accounts`, and of equal ones the first."""
        return max(map(self.fit, accounts), key=lambda fit: fit.score)

    def gaussian_fit(self, account: Account) -> Fit:
        """The fit of Gaussian symbols of the account's powers."""
        return self._fit(account, self.evidence(account.form).gaussian(account.powers, self.noise))

    def rough_score(self, account: Account) -> float:
        """A quick score from the symbols' powers alone."""
        key = account.form, np.log(account.powers).round(9).tobytes()
        if key not in self._rough:
            score = self.evidence(account.form).gaussian(account.powers, self.noise[:, ::2])
            self._rough[key] = float(score.sum(axis=0).max())
        return self._rough[key]

    def noise_alone(self) -> float:
        """The score if y is white noise, and holds no signal."""
        return self._fit(Account((), "odd"), self.evidence().white(self.noise)).score

    def strayed(self, spread_db: float) -> float:
        """The score if y is white, and its power varies by about `spread_db` between vectors."""
        kernel = np.exp(-(((LEVELS_DB[:, None] - LEVELS_DB) / spread_db) ** 2) / 2)
        density = np.exp(self.evidence().white(self.noise)) @ (kernel / kernel.sum(axis=0))
        return float(np.log(density).sum(axis=0).max())

    def pairing(self, account: Account) -> float | None:
        """How much better each y fits its own H than another vector's; None if they share one."""
        evidence = self.evidence()
        channels = evidence.channels * (self._relative / np.roll(self._relative, -1))[:, None, None]
        others = np.roll(channels, 1, axis=0)
        if np.allclose(others, evidence.channels, atol=0):
            return None
        scores = Evidence(others, evidence.y).gaussian(account.powers, self.noise[:, ::2])
        return self.rough_score(account) - float(scores.sum(axis=0).max())

    def larger(self) -> "Sample":
        """The same kind of sample with more vectors, if there are more."""
        if self.count < self._most:
            return self
        return Sample(self._recording, _LARGER * self._most, self._tracking)

    def unrelated(self) -> float:
        """The score if y has a covariance of its own, which H has no part in."""
        return self.evidence().unrelated(self._relative.clip(1e-3, 1e3))

    def surplus_db(self, account: Account) -> float:
        """How much more power y has than the account's signal would have alone."""
        signal = (np.abs(self.evidence().channels) ** 2 @ account.powers).mean(axis=1)
        return float(-to_db(np.median(signal)))

    def each_stream(self, scale: str) -> Account:
        """The account that gives each stream the constellation that suits it best alone."""
        noise, evidence = self.noise[:, ::-4], self.evidence()

        def score(k: int, qam: int) -> float:
            scores = evidence.stream(k, qam, Account((qam,), scale).steps[0], noise)
            return float(scores.clip(min=-30).sum(axis=0).max())

        streams = range(self._recording.antennas[1])
        return Account(tuple(max(QAMS, key=lambda q: score(k, q)) for k in streams), scale)

    def density(self, fit: Fit) -> float:
        """The score for each number of y as it was given, to compare readings of the axes."""
        return fit.score / self.count / self._recording.antennas[0] - 2 * np.log(self._sizes).mean()

    def _fit(self, account: Account, score: Array) -> Fit:
        totals = score.sum(axis=0)
        best = max(totals.max(), mixed_total(score) - _UNEVEN_NOISE)
        if self.stated_db is not None:
            best = max(best - _OTHER_NOISE, np.interp(self.stated_db, LEVELS_DB, totals))
        return Fit(account, float(best), totals)


def root_mean_square(array: Array) -> Array:
    """The RMS of each vector's entry, computed without overflow."""
    largest = peak(array)
    squares = np.abs(divided(array, largest).reshape(len(array), -1)) ** 2
    return largest * np.sqrt(squares.mean(axis=1))
