"""A cable's channel from a multiport Touchstone measurement."""

import io
import re
import warnings
from pathlib import Path

import numpy as np

from unbraid.golden.errors import InputError, require, require_finite
from unbraid.golden.fixed import Array
from unbraid.sim.files import read_text

__all__ = ["read_touchstone", "resample"]

MAX_BYTES = 256 << 20
_HOW = "as in --near 1,2 --far 3,4, or for pairs of wires --near 1/2,3/4 --far 5/6,7/8"


def is_touchstone(path: Path) -> bool:
    return re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) is not None


def read_touchstone(path: Path, near: str | None, far: str | None) -> tuple[Array, Array]:
    """The frequencies in Hz, and H[frequency, far end, near end].

    `near` and `far` list each line's port at that end, counted from 1. A pair measured wire by wire
    is two ports, as `1/2`, and its differential mode is taken. The ends are loaded by the file's
    reference impedance.
    """
    from skrf.io.touchstone import Touchstone  # Slow to import. `skrf.Network` would unpickle.

    require(near and far, f"name the ports of {path} at each end of the cable, {_HOW}")
    source = io.StringIO(read_text(path, MAX_BYTES).replace("\u2212", "-"))
    source.name = path.name.lower()
    try:
        with warnings.catch_warnings(action="ignore"):
            measurement = Touchstone(source)
            frequency, s = measurement.get_sparameter_arrays()
    except Exception as error:  # The parser raises many kinds for a damaged file.
        raise InputError(f"{path} is not a valid Touchstone file: {error}") from error
    require(len(frequency) >= 2, f"{path} has fewer than two frequencies")
    require((np.diff(frequency) > 0).all(), f"{path}: the frequencies do not rise")
    require_finite(str(path), s)

    inputs, outputs = (_modes(str(ports), s.shape[1]) for ports in (near, far))
    require(len(inputs) == len(outputs), "--near and --far must name the same number of lines")
    uses = np.count_nonzero([*inputs, *outputs], axis=0)
    require(uses.max() == 1, f"port {uses.argmax() + 1} is named more than once")
    return frequency, outputs @ s @ inputs.T


def _modes(text: str, ports: int) -> Array:
    """(line, port): the unit-power drive of each line."""
    modes = []
    for line in re.sub(r"\s+", "", text).split(","):
        require(
            re.fullmatch(r"\d{1,4}(/\d{1,4})?", line),
            f"cannot read the ports {text!r}; write them {_HOW}",
        )
        numbers, mode = [int(port) for port in line.split("/")], np.zeros(ports)
        require(len(set(numbers)) == len(numbers), f"port {numbers[0]} is named more than once")
        for number, sign in zip(numbers, (1, -1), strict=False):
            require(1 <= number <= ports, f"there is no port {number}: the file has 1 to {ports}")
            mode[number - 1] = sign / np.sqrt(len(numbers))
        modes.append(mode)
    return np.array(modes)


def resample(frequency: Array, channel: Array, wanted: Array) -> Array:
    """The channel at frequencies within those measured.

    The cable's delay turns the phase quickly, so each receiver's is taken out before interpolating.
    """
    from scipy.interpolate import make_interp_spline

    turn = np.angle((channel[1:] * channel[:-1].conj()).sum(axis=2))
    phase = np.cumsum(np.pad(turn, ((1, 0), (0, 0))), axis=0)[..., None]
    slow = make_interp_spline(frequency, channel * np.exp(-1j * phase), k=1)(wanted)
    return slow * np.exp(1j * make_interp_spline(frequency, phase, k=1)(wanted))
