"""Find the axes of a user's arrays, and hand out their vectors without copying them all."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from unbraid.golden.errors import InputError, require, require_finite
from unbraid.golden.fixed import Array
from unbraid.golden.mimo.preprocess import check_antennas
from unbraid.sim.formats.arrays import MAX_NUMBERS
from unbraid.sim.links.mimo.whitening import Colour, split_covariance, whiten

MAX_AXES = 16
_Kept = TypeVar("_Kept")


class Order(NamedTuple):
    """Where the antennas' axes lie. MATLAB's order has them first, and then the others."""

    h_first: bool = False
    y_first: bool = False
    transposed: bool = False
    conjugated: bool = False


# Orders of a later group are tried only if the shapes allow none of an earlier one.
_ORDERS = (
    (Order(), Order(h_first=True, y_first=True)),
    (Order(h_first=True), Order(y_first=True)),
    tuple(
        Order(first, first, True, mirrored) for first in (False, True) for mirrored in (False, True)
    ),
)


@dataclass(frozen=True)
class Recording:
    """One way to read the arrays' axes. Each has the leading axes `shape`, as a view that copies
    nothing.

    noise_power: None if it is unknown. With `colour`, it is that of the whitened noise.
    """

    order: Order
    channels: Array
    y: Array
    noise_power: Array | None = None
    colour: Colour | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.y.shape[:-1]

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def antennas(self) -> tuple[int, int]:
        """Receive, then transmit."""
        return self.channels.shape[-2], self.channels.shape[-1]

    def places(self, numbers: Array) -> tuple[Array, ...]:
        """The indices of vectors, which are numbered so that those of one channel are adjacent."""
        noise = self.channels if self.noise_power is None else self.noise_power
        axes = sorted(
            range(len(self.shape)),
            key=lambda axis: (self.channels.strides[axis] == 0, noise.strides[axis] == 0),
        )
        indices = np.unravel_index(numbers, [self.shape[axis] for axis in axes])
        return tuple(indices[k] for k in np.argsort(axes))

    def raw(self, places: tuple[Array, ...]) -> tuple[Array, Array]:
        """Some vectors' H and y."""
        channels, y = self.channels[places].astype(complex), self.y[places].astype(complex)
        return channels.conj() if self.order.conjugated else channels, y

    def whitened(
        self, places: tuple[Array, ...], channels: Array, y: Array, ceiling: float
    ) -> tuple[Array, Array]:
        """The H and y of these vectors, changed so that their noise is white."""
        if self.colour is None:
            return channels, y
        return whiten(channels, y, Colour(*(part[places] for part in self.colour)), ceiling)


def readings(
    channels: ArrayLike,
    y: ArrayLike,
    noise_power: ArrayLike | None = None,
    noise_covariance: ArrayLike | None = None,
) -> list[Recording]:
    """Every reading that the shapes allow, the usual one first. There is at least one."""
    channels, y = _numbers("H", channels), _numbers("y", y)
    require(
        channels.ndim >= 2, f"H must have the shape (..., receive, transmit), not {channels.shape}"
    )
    found = _first_possible([partial(_arrange, channels, y, o) for o in group] for group in _ORDERS)
    most = min(each.count * each.antennas[0] for each in found)
    require(
        most <= MAX_NUMBERS,
        f"H {channels.shape} and y {y.shape} broadcast to {found[0].count:,} vectors, which is "
        f"{most:,} numbers; the limit is {MAX_NUMBERS:,}",
    )
    require_finite("H", _stored(channels))
    require_finite("y", _stored(y))
    if noise_covariance is not None:
        covariance = _numbers("noise_covariance", noise_covariance)
        return _first_possible([[partial(_with_covariance, each, covariance) for each in found]])
    if noise_power is not None:
        power = _numbers("noise_power", noise_power)
        return _first_possible([[partial(_with_power, each, power) for each in found]])
    return found


def _first_possible(groups: Iterable[Iterable[Callable[[], _Kept]]]) -> list[_Kept]:
    """The readings of the first group that has any. If all fail, the first failure is raised."""
    failures = []
    for group in groups:
        kept = []
        for attempt in group:
            try:
                kept.append(attempt())
            except InputError as failure:
                failures.append(failure)
        if kept:
            return kept
    raise failures[0]


def _numbers(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be an array, with rows of one length") from None
    require(array.dtype.kind in "iufc", f"{name} must hold numbers")
    require(array.size, f"{name} is empty: it has the shape {array.shape}")
    require(array.ndim <= MAX_AXES, f"{name} has {array.ndim} axes; the limit is {MAX_AXES}")
    return array


def _stored(array: Array, own: int = 0) -> Array:
    """A broadcast array without its repeats. The last `own` axes are kept whole."""
    steps = array.strides[: array.ndim - own]
    return array[(*(slice(None if step else 1) for step in steps), ...)]


def _from_matlab(array: Array, own: int, leading: int) -> Array:
    """Move the first `own` axes to the end, and restore the last axes of 1 that MATLAB drops."""
    array = array.reshape(array.shape + (1,) * (own + leading - array.ndim))
    return np.moveaxis(array, range(own), range(-own, 0))


def _arrange(channels: Array, y: Array, order: Order) -> Recording:
    given = f"H has the shape {channels.shape} and y {y.shape}"
    y = np.atleast_1d(y)
    if not order.y_first and y.ndim > 1 and y.shape[-1] == 1:  # Column vectors.
        y = y[..., 0]
    elif order.y_first and y.ndim == channels.ndim and y.shape[1] == 1:
        y = y[:, 0]
    leading = max(channels.ndim - 2, y.ndim - 1) if order.h_first and order.y_first else 0
    channels = _from_matlab(channels, 2, leading) if order.h_first else channels
    channels = channels.swapaxes(-1, -2) if order.transposed else channels
    y = _from_matlab(y, 1, leading) if order.y_first else y

    check_antennas(*channels.shape[-2:])
    require(
        y.shape[-1] == channels.shape[-2],
        f"{given}, but y must have the shape (..., {channels.shape[-2]}), one number an antenna",
    )
    try:
        shape = np.broadcast_shapes(channels.shape[:-2], y.shape[:-1], (1,))
    except ValueError:
        raise InputError(
            f"{given}, but the axes before (receive, transmit) and (receive) must broadcast: "
            "counted from the last, each pair must be equal or hold a 1"
        ) from None
    return Recording(order, _spread(channels, shape, 2), _spread(y, shape, 1))


def _spread(array: Array, shape: tuple[int, ...], own: int) -> Array:
    return np.broadcast_to(array, shape + array.shape[array.ndim - own :])


def _fits(leading: tuple[int, ...], shape: tuple[int, ...]) -> bool:
    pairs = zip(leading[::-1], shape[::-1], strict=False)
    return len(leading) <= len(shape) and all(own in (1, whole) for own, whole in pairs)


def _with_power(recording: Recording, power: Array) -> Recording:
    shape, given = recording.shape, power.shape
    if len(shape) == 1 or power.size == 1:  # MATLAB has no scalars, and stores lists as matrices.
        power = power.reshape(-1)
    elif recording.order.h_first:
        power = _from_matlab(power, 0, len(shape))
    if not _fits(power.shape, shape) and power.shape == (recording.count,):
        power = power.reshape(shape)
    require(
        _fits(power.shape, shape),
        f"noise_power must be one number or {recording.count}, in a shape that broadcasts to "
        f"{shape}, not {given}; for a power on each antenna, give a diagonal noise_covariance",
    )
    require(power.dtype.kind != "c", "noise_power must be real")
    power = _stored(power).astype(float)
    require_finite("noise_power", power)
    require((power >= 0).all(), "noise_power must not be negative; it is a power, and not in dB")
    return replace(recording, noise_power=_spread(power, shape, 0))


def _with_covariance(recording: Recording, covariance: Array) -> Recording:
    shape, given, square = recording.shape, covariance.shape, (recording.antennas[0],) * 2
    if recording.order.h_first and given[:2] == square:
        covariance = _from_matlab(covariance, 2, len(shape))
    require(
        covariance.shape[-2:] == square and _fits(covariance.shape[:-2], shape),
        f"noise_covariance must have the shape {square}, after any axes that broadcast to {shape}, "
        f"not {given}",
    )
    covariance = _stored(covariance, 2)
    require_finite("noise_covariance", covariance)
    parts = split_covariance(covariance)
    colour = Colour(*(_spread(part, shape, own) for own, part in enumerate(parts)))
    return replace(recording, noise_power=colour.power, colour=colour)
