"""Conversions to and from decibels, for powers and for amplitudes."""

import numpy as np
from numpy.typing import ArrayLike

from unbraid.golden.fixed import Array


def to_db(power: ArrayLike) -> Array:
    """A power of zero gives minus infinity."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def from_db(decibels: ArrayLike) -> Array:
    return 10 ** (np.asarray(decibels) / 10)


def amplitude_to_db(amplitude: ArrayLike) -> Array:
    """The amplitude may be complex."""
    return 2 * to_db(np.abs(amplitude))


def amplitude_from_db(decibels: ArrayLike) -> Array:
    return from_db(np.asarray(decibels) / 2)
