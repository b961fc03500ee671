"""Twisted-pair cables: the TNO/EAB model of the direct path, and an assumed model of crosstalk."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from unbraid.golden.decibels import amplitude_from_db
from unbraid.golden.errors import require_choice
from unbraid.golden.fixed import Array

__all__ = ["CABLES", "cable_channel", "direct_path"]

LIGHT = 3e8
MU0 = 4e-7 * np.pi
TERMINATION = 100.0
COUPLING = 1.594e-10
COUPLING_KNEE = 75e6
COUPLING_SPREAD_DB = 3.0
COUPLING_DELAY = 5e-9


class Cable(NamedTuple):
    """The model's parameters, under their usual names."""

    z0: float
    eta: float
    rs0: float
    q_l: float
    q_h: float
    q_x: float
    q_y: float
    q_c: float
    phi: float


CABLES = {
    "B05a": Cable(105.0694, 0.6976, 0.1871, 1.5315, 0.7415, 1, 0, 1.0016, -0.2356),
    "CAT5": Cable(98, 0.690464, 0.1659, 2.15, 0.85945, 0.5, 0.722636, 0, 0.973846e-3),
    "T05u": Cable(125.636455, 0.729623, 0.18, 1.66605, 0.74, 0.848761, 1.207166, 0, 1.762056e-3),
    "T05b": Cable(
        132.348256, 0.675449, 0.1705, 1.789725, 0.725776, 0.799306, 1.030832, 0, 5.222e-6
    ),
    "T05h": Cable(98.369783, 0.681182, 0.1708, 1.7, 0.65, 0.777307, 1.5, 0, 3.02393e-3),
}


def direct_path(cable: str, frequency: ArrayLike, metres: ArrayLike) -> Array:
    """One pair's transfer between 100 ohm ends. Frequencies in Hz broadcast against lengths."""
    per_metre, impedance = _line_constants(cable, frequency)
    propagation, match = per_metre * metres, impedance / TERMINATION
    return 1 / (np.cosh(propagation) + (match + 1 / match) * np.sinh(propagation) / 2)


def bridged_tap(cable: str, frequency: ArrayLike, metres: float) -> Array:
    """The transfer past an open stub of the same cable, on a line that is matched at both ends."""
    return 2 / (2 + np.tanh(_line_constants(cable, frequency)[0] * metres))


def tapped(channel: Array, tap: Array) -> Array:
    """`channel` with that transfer halfway along its first line.

    Half of the crosstalk into and out of that line couples in before the tap, and half behind it.
    """
    factor = np.ones_like(channel)
    factor[:, 0] = factor[:, :, 0] = (1 + tap[:, None]) / 2
    factor[:, 0, 0] = tap
    return channel * factor


def _line_constants(cable: str, frequency: ArrayLike) -> tuple[Array, Array]:
    """The propagation constant for a metre, and the characteristic impedance."""
    require_choice("cable", cable, CABLES)
    z0, eta, rs0, q_l, q_h, q_x, q_y, q_c, phi = CABLES[cable]
    frequency = np.asarray(frequency, dtype=float)
    jw, q_s = 2j * np.pi * frequency, 1 / (q_h**2 * q_l)
    s = jw / (q_h**2 * 4 * np.pi * rs0 / MU0)
    skin = np.sqrt(q_s**2 * q_x**2 + 2 * s * (q_s**2 + s * q_y) / (q_s**2 / q_x + s * q_y))
    series = jw * z0 / (eta * LIGHT) + rs0 * (1 - q_s * q_x + skin)
    shunt = jw / (eta * LIGHT * z0) * ((1 - q_c) * (1 + 1j * frequency) ** (-2 * phi / np.pi) + q_c)
    return np.sqrt(series * shunt), np.sqrt(series / shunt)


def cable_channel(
    cable: str,
    frequency: Array,
    metres: ArrayLike,
    rng: np.random.Generator,
    coupling_db: float = 0,
) -> Array:
    """The downstream H[tone, receiver, transmitter] for lines of the given lengths.

    Each pair's far-end crosstalk has a random level about `coupling_db`, a random phase and a small
    delay. Coupling moves power and makes none, so each tone keeps the power of the uncoupled lines.
    """
    metres, f = np.asarray(metres, dtype=float), frequency[:, None, None]
    pairs, identity = (len(metres), len(metres)), np.eye(len(metres))
    level = amplitude_from_db(rng.normal(coupling_db, COUPLING_SPREAD_DB, pairs))
    turns = rng.random(pairs) - f * rng.uniform(-COUPLING_DELAY, COUPLING_DELAY, pairs)
    growth = (
        COUPLING * f * np.hypot(1, f / COUPLING_KNEE) * np.sqrt(np.minimum.outer(metres, metres))
    )
    direct = direct_path(cable, f, metres[:, None])
    channel = direct * (identity + (1 - identity) * growth * level * np.exp(2j * np.pi * turns))
    kept = np.linalg.norm(direct, axis=(1, 2)) / np.linalg.norm(channel, axis=(1, 2))
    return channel * kept[:, None, None]
