"""Carrier recovery for the burst equalizer: a second-order phase-locked loop.

The samples are derotated before the forward filter, so the equalizer sees a constant plant and its
taps do not rotate. The loop's gains fall in steps, and the present step is its *gear* g:

    frequency += error / 2^(2 g + 1)        phase += frequency + error / 2^g

where the error is the sine of the phase error over 8, which is roughly that angle in turns.

A burst opens with *acquisition*. The newest sample is compared with its preamble symbol, which
leaves the filter's delay out of the loop and so allows high gains. The gear rises each time the
symbol count doubles, and gear 1 moves only the phase. Beyond a quarter turn the error stays at its
peak, or the loop would linger near a half turn, where the sine is zero.

In the last gear the loop *tracks*: it takes the equalizer's own error, which is free of echoes and
outlasts the preamble.
"""

from typing import Any

import numpy as np

from unbraid.golden.fixed import Array, Format

GEAR = Format.unsigned(3)
PHASE_ONLY_SYMBOLS = 8
GUARD_BITS = 2 * GEAR.highest + 1
"""The phase has this many fraction bits more than the error, so that no gain drops a bit."""

ANGLE_BITS = 10
PHASOR = Format(14, 12)
QUARTER: Array = PHASOR.quantize(
    [f(2 * np.pi * np.arange(1 << ANGLE_BITS - 2) / (1 << ANGLE_BITS)) for f in (np.cos, np.sin)]
)[0]
"""The cosines, then the sines, of the angles in a quarter turn."""


def turns_format(precision: int) -> Format:
    """The format of the phase, in turns, and of the frequency, in turns a symbol. Both wrap."""
    return Format(precision + 3 + GUARD_BITS, precision + 3 + GUARD_BITS)


def acquisition_gear(count: int) -> int:
    """1 for the first 8 symbols of a burst, 2 up to 32, 3 up to 64, and so on."""
    return 1 if count < PHASE_ONLY_SYMBOLS else max(2, count.bit_length() - 3)


class CarrierLoop:
    """The loop on integer codes. An error first affects the phase two symbols later."""

    def __init__(self, precision: int) -> None:
        self._form, self._one = turns_format(precision), 1 << precision
        self.restart()

    def restart(self) -> None:
        self.frequency: Any = 0
        self._phase: Any = 0
        self._pending: tuple[Any, int] = (0, 0)

    def turn_back(self, re: Any, im: Any) -> tuple[Any, Any]:
        """The sample derotated by the phase, with the fraction bits of `PHASOR` added."""
        cos, sin = self._phasor()
        return re * cos + im * sin, im * cos - re * sin

    def acquire(self, sample: tuple[Any, Any], signs: tuple[int, int], gear: int) -> None:
        """End a symbol, given its derotated sample and the signs of the point that was sent."""
        lead, behind = _lead(sample, signs), sample[0] * signs[0] + sample[1] * signs[1] < 0
        self._advance((-self._one if lead < 0 else self._one) if behind else lead, gear)

    def track(self, error: tuple[Any, Any], signs: tuple[int, int], gear: int) -> None:
        """End a symbol, given an equalizer's error and the signs of its negated decision."""
        self._advance(_lead(error, signs) if gear else 0, gear)

    def _advance(self, lead: Any, gear: int) -> None:
        (error, last_gear), self._pending = self._pending, (lead, gear)
        if last_gear > 1:
            self.frequency = self._wrap(self.frequency + self._scale(error, 2 * last_gear + 1))
        self._phase = self._wrap(self._phase + self.frequency + self._scale(error, last_gear))

    def _phasor(self) -> tuple[Any, Any]:
        angle = self._phase >> self._form.width - ANGLE_BITS
        quarters, within = divmod(angle % (1 << ANGLE_BITS), QUARTER.shape[1])
        cos, sin = QUARTER[:, within].tolist()
        return ((cos, sin), (-sin, cos), (-cos, -sin), (sin, -cos))[quarters]

    def _scale(self, error: Any, shift: int) -> Any:
        return int(error) << GUARD_BITS - shift

    def _wrap(self, turns: Any) -> Any:
        return (turns - self._form.lowest) % (1 << self._form.width) + self._form.lowest


class ExactCarrierLoop(CarrierLoop):
    """The same loop on values."""

    def __init__(self, precision: int) -> None:
        super().__init__(precision)
        self._one = 1

    def _phasor(self) -> tuple[Any, Any]:
        return np.cos(2 * np.pi * self._phase), np.sin(2 * np.pi * self._phase)

    def _scale(self, error: Any, shift: int) -> Any:
        return error / 2 ** (shift + 3)

    def _wrap(self, turns: Any) -> Any:
        return (turns + 0.5) % 1 - 0.5


def _lead(value: tuple[Any, Any], signs: tuple[int, int]) -> Any:
    """The phase error of `value` against the diagonal point with these signs, anticlockwise."""
    return value[1] * signs[0] - value[0] * signs[1]
