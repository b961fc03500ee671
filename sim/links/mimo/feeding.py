"""Turn vectors at any scale into a core's items, and its results back into arrays."""

from collections.abc import Sequence

import numpy as np

from unbraid.golden.fixed import Array
from unbraid.golden.mimo.detector import DetectorConfig
from unbraid.golden.mimo.labels import axis_bits
from unbraid.golden.mimo.preprocess import factor_channels
from unbraid.golden.record import Batch, concatenate
from unbraid.sim.engines.engine import RunningCore

_DEPENDENT = 1e-6  # A little more than what rounding to single precision leaves of a column.
_BURST = 16


def feed(core: RunningCore, channels: Array, y: Array, noise: Array, qams: Sequence[int]) -> Batch:
    """Each vector's `symbol`, `bits`, `singular` and, from a soft core, `llr`.

    The arrays have one entry for each vector, with y = H s + noise and s on odd integers. They may
    have fewer antennas and streams than the core, and the results are cut to their size.
    """
    run = _feed_tree if isinstance(core.config, DetectorConfig) else _feed_receiver
    found = run(core, channels, y, noise, qams)
    own = (slice(None), slice(len(qams)), slice(2 * axis_bits(max(qams))))
    return {name: array[own[: array.ndim]] for name, array in found.items()}


def _feed_tree(
    core: RunningCore, channels: Array, y: Array, noise: Array, qams: Sequence[int]
) -> Batch:
    """Software factors the channels, as many at a time as the core's table holds."""
    rows, found = core.config.interface.table("tones").rows, []
    for first in range(0, len(y), rows):
        part = slice(first, first + rows)
        factored = factor_channels(core.config, channels[part], noise[part])
        tone = np.arange(len(factored.scale))
        core.write("tones", factored.table)
        items = {"tone": tone, "per_axis": np.full_like(tone, axis_bits(qams[0]))}
        scaled = _padded(y[part] * factored.scale[:, None], core.config.receivers)
        found.append(core.process(items | {"y": scaled}))
    return concatenate(found)


def _feed_receiver(
    core: RunningCore, channels: Array, y: Array, noise: Array, qams: Sequence[int]
) -> Batch:
    """Each channel goes in once, scaled with its vectors and noise to fill the ports."""
    config, ports = core.config, core.config.interface.inputs
    channel_peak, y_peak, deviation = peak(channels), peak(y), np.sqrt(noise)
    new = np.ones(len(y), bool)
    new[1:] = (channels[1:] != channels[:-1]).any(axis=(1, 2)) | (noise[1:] != noise[:-1])
    # A vector that is far too large for its channel is scaled on its own. Otherwise it would cost
    # the channel's other vectors their precision.
    burst = y_peak / _BURST > np.sqrt(qams).sum() * channel_peak + deviation
    new |= burst | np.roll(burst, 1)

    fill = np.maximum.reduce(
        [
            channel_peak / ports["H"].format.limit,
            y_peak / ports["y"].format.limit,
            deviation / np.sqrt(ports["noise_power"].format.limit),
        ]
    )
    owner = np.cumsum(new) - 1
    divisor = np.maximum.reduceat(fill, np.flatnonzero(new))[owner]
    divisor[divisor == 0] = 1
    per_axis = np.tile([axis_bits(qam) for qam in qams], (len(y), 1))
    items = {
        "new_channel": new.astype(np.int64),
        "per_axis": _padded(per_axis, config.streams),
        "noise_power": (deviation / divisor) ** 2,
        "H": _padded(divided(channels, divisor), config.receivers, config.streams),
        "y": _padded(divided(y, divisor), config.receivers),
    }
    return core.process(items) | {"singular": _singular(channels[new])[owner]}


def _singular(channels: Array) -> Array:
    """Where a column is zero or a mix of the others. Its length alone does not count."""
    columns = channels.swapaxes(1, 2).reshape(-1, channels.shape[1])
    even = divided(columns, peak(columns)).reshape(len(channels), -1, channels.shape[1])
    r = np.asarray(np.linalg.qr(even.swapaxes(1, 2), mode="r"))
    return np.abs(r.diagonal(axis1=1, axis2=2)).min(axis=1) < _DEPENDENT


def peak(array: Array) -> Array:
    """The largest real or imaginary part of each vector's entry."""
    return np.maximum(np.abs(array.real), np.abs(array.imag)).reshape(len(array), -1).max(axis=1)


def divided(array: Array, sizes: Array) -> Array:
    """Each vector's entry over its size, where that is not 0.

    The parts are divided apart, because complex division overflows for the smallest sizes.
    """
    sizes = np.where(sizes > 0, sizes, 1).reshape(-1, *[1] * (array.ndim - 1))
    return array.real / sizes + 1j * (array.imag / sizes)


def _padded(array: Array, *shape: int) -> Array:
    padded = np.zeros((len(array), *shape), array.dtype)
    padded[tuple(map(slice, array.shape))] = array
    return padded
