"""An exact search for the nearest point, for the baselines. Hardware could not afford it.

It works on the real form of y = H s + noise, in which each stream is two *axes*. Every axis has its
own set of allowed amplitudes, so the search can also find the nearest point that has a given bit.

For any centre c, with H = Q R and g the slope of the distance at c,

    |y - H s|^2 = |y - H c|^2 + |R (s - c)|^2 + g . (s - c)

The last term is a price on each axis alone. With c the best point of the box that holds the
constellation, no price is negative and the first term is as large as it can be. So a partial path
already shows most of its cost, even when noise has thrown y far outside the constellation.
"""

from dataclasses import dataclass

import numpy as np

from unbraid.golden.fixed import Array

_FRONTIER = 1 << 13  # Paths extended at a time. This bounds the memory.
_ROUNDS = 6
_SHARES = (1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
_TINY = 1e-12


def real_form(channels: Array, y: Array) -> tuple[Array, Array]:
    """H and y as real arrays. The in-phase axes of all streams come before the quadrature ones."""
    real = np.block([[channels.real, -channels.imag], [channels.imag, channels.real]])
    return real.astype(float), np.hstack([y.real, y.imag]).astype(float)


def distance(real: Array, y: Array, points: Array) -> Array:
    """|y - H s|^2 for each vector."""
    return ((y - np.einsum("vrk,vk->vr", real, points)) ** 2).sum(axis=1)


def nearest(
    real: Array,
    y: Array,
    values: Array,
    allowed: Array,
    guess: Array | None = None,
    root: int | None = None,
    reach: Array | None = None,
) -> Array:
    """The nearest point by (vector, axis), of the `values` that `allowed` marks on each axis.

    allowed: by (vector, axis, value).
    guess: a point to beat, which also wins a tie.
    root: the axis to decide first. One with few allowed values is a good choice.
    reach: by vector. If no point is nearer than this, any allowed point may be returned.
    """
    gram = real.swapaxes(1, 2) @ real
    gram += (1e-9 * gram.max(axis=(1, 2), keepdims=True) + 1e-300) * np.eye(real.shape[2])
    low, high = (pick(np.where(allowed, values, np.nan), axis=2) for pick in (np.nanmin, np.nanmax))
    centre = _box_centre(gram, np.einsum("vrk,vr->vk", real, y), low, high)
    error = np.einsum("vrk,vk->vr", real, centre) - y
    slope = 2 * np.einsum("vrk,vr->vk", real, error)
    price = np.where(allowed, slope[..., None] * (values - centre[..., None]), np.inf)
    cheapest = price.min(axis=2, keepdims=True)
    floor = (error**2).sum(axis=1) + cheapest.sum(axis=(1, 2))

    # An axis whose estimate lies far beyond the outermost amplitude is almost certain, like one
    # with a strong channel.
    order = _order(np.linalg.inv(gram + np.abs(slope)[:, None] / 2 * np.eye(real.shape[2])), root)
    r = np.asarray(np.linalg.qr(np.take_along_axis(real, order[:, None], axis=2), mode="r"))
    z = np.einsum("vjk,vk->vj", r, np.take_along_axis(centre, order, axis=1))
    tree = _Tree(r, z, np.take_along_axis(price - cheapest, order[..., None], axis=1), values)
    start = tree.descend()
    best = start if guess is None else np.take_along_axis(guess, order, axis=1).astype(float)
    radius = tree.cost(best)
    better = tree.cost(start) < radius * (1 - _TINY)
    best[better] = start[better]
    radius = tree.cost(best) if reach is None else np.minimum(tree.cost(best), reach - floor)
    tree.improve(best, radius)
    return np.take_along_axis(best, np.argsort(order, axis=1), axis=1)


def _box_centre(gram: Array, matched: Array, low: Array, high: Array) -> Array:
    """Nearly the best point between `low` and `high`. A poor one costs time, and never accuracy.

    Each round moves every axis alone, then moves those that are not at a bound together.
    """
    centre, axes = (low + high) / 2, gram.shape[1]
    for _ in range(_ROUNDS):
        for k in range(axes):
            step = (matched[:, k] - np.einsum("vk,vk->v", gram[:, k], centre)) / gram[:, k, k]
            centre[:, k] = np.clip(centre[:, k] + step, low[:, k], high[:, k])
        free = (low < centre) & (centre < high)
        pull = free * (matched - np.einsum("vjk,vk->vj", gram, centre))
        among_free = np.where(free[:, None] & free[..., None], gram, np.eye(axes))
        step = np.linalg.solve(among_free, pull[..., None])[..., 0]
        room = np.where(step > 0, high - centre, centre - low)
        share = np.divide(room, np.abs(step), out=np.ones_like(room), where=np.abs(step) > room)
        centre = np.clip(centre + share.min(axis=1, keepdims=True) * step, low, high)
    return centre


def _order(inverse: Array, root: int | None) -> Array:
    """Axes by (vector, level). The last level is decided first, and is the surest of those left."""
    count, axes, _ = inverse.shape
    vector, left, order = np.arange(count), np.ones((count, axes), bool), []
    for level in range(axes):
        chosen = np.where(left, inverse.diagonal(axis1=1, axis2=2), np.inf).argmin(axis=1)
        if level == 0 and root is not None:
            chosen[:] = root
        column = inverse[vector, chosen]
        inverse = inverse - column[:, :, None] * (column / column[vector, chosen, None])[:, None]
        left[vector, chosen] = False
        order.append(chosen)
    return np.stack(order[::-1], axis=1)


@dataclass(frozen=True)
class _Tree:
    """The cost of a point s is |z - R s|^2 plus each level's price for its value."""

    r: Array
    z: Array
    price: Array
    values: Array

    def cost(self, points: Array) -> Array:
        index = np.searchsorted(self.values, points)[..., None]
        prices = np.take_along_axis(self.price, index, axis=2).sum(axis=(1, 2))
        return distance(self.r, self.z, points) + prices

    def descend(self) -> Array:
        """The point that is reached by taking the best child at each level."""
        vector, path = np.arange(len(self.z)), self.z[:, :0]
        for _ in range(self.z.shape[1]):
            path = np.column_stack([self.values[self._children(vector, path).argmin(axis=1)], path])
        return path

    def improve(self, best: Array, radius: Array) -> None:
        """Put in `best` the cheapest point that costs less than `radius`, where there is one.

        A wide search is slow, so narrower ones come first. A vector is done once one succeeds.
        """
        vector = np.arange(len(best))
        least = self._children(vector, best[:, :0]).min(axis=1)
        for share in _SHARES:
            tried = least + share * (radius - least)
            limit = tried.copy()
            self._search(vector, best, limit)
            vector = vector[limit[vector] == tried[vector]]

    def _search(self, vector: Array, best: Array, limit: Array) -> None:
        # Each entry is some paths of one depth: their vectors, costs and amplitudes.
        stack = [(vector, np.zeros(len(vector)), np.zeros((len(vector), 0)))]
        while stack:
            vector, cost, path = stack.pop()
            children = cost[:, None] + self._children(vector, path)
            parent, child = np.nonzero(children < limit[vector, None] * (1 - _TINY))
            vector, cost = vector[parent], children[parent, child]
            path = np.column_stack([self.values[child], path[parent]])
            if path.shape[1] == best.shape[1]:
                np.minimum.at(limit, vector, cost)
                won = cost == limit[vector]
                best[vector[won]] = path[won]
            else:
                parts = (slice(k, k + _FRONTIER) for k in range(0, len(vector), _FRONTIER))
                stack += [(vector[part], cost[part], path[part]) for part in parts]

    def _children(self, vector: Array, path: Array) -> Array:
        """What each value of the next level adds to each path."""
        level = self.z.shape[1] - 1 - path.shape[1]
        row = self.r[vector, level, level:]
        target = self.z[vector, level] - np.einsum("pk,pk->p", row[:, 1:], path)
        return (target[:, None] - row[:, :1] * self.values) ** 2 + self.price[vector, level]
