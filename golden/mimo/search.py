"""The receiver's work for each vector: every pass's candidates, their distances, and the LLRs.

A pass takes a square window of points around its top stream's LMMSE estimate. Below each of them
it takes the nearest point at every level. Candidates never compete on the way, so the cost is fixed
and nothing is sorted. Complex numbers here have a last axis of (re, im).

A level's *target* is what its stream would be if there were no noise and the levels above were
right. Targets are summed modulo four times the largest constellation's width. That saves the seven
bits by which a term can exceed the sum when one stream is 40 dB weaker than another. It does no
harm, because only a candidate that is already far off can move a target that far.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from unbraid.golden.fixed import (
    Array,
    Format,
    complex_dot,
    complex_product,
    to_complex,
    to_parts,
)
from unbraid.golden.mimo import tables
from unbraid.golden.mimo.axis import gray_code
from unbraid.golden.mimo.factoring import EXPONENT_BIAS, FILTER
from unbraid.golden.mimo.tables import COST_FRACTION, RESIDUAL
from unbraid.golden.record import Batch

if TYPE_CHECKING:
    from unbraid.golden.mimo.receiver import MimoReceiverConfig

LLR = Format(8, 2)
MARGIN = Format.unsigned(LLR.width - 1, LLR.fraction)
"""Of how much farther a candidate is than the best one. A code stands for half a step more."""
PULL = 0.5
"""The most by which an LLR is moved toward LMMSE's."""
ESTIMATE_FRACTION = 4
GUARD_BITS = 2
"""A coupling with its half step has this many more fraction bits than a target."""
_FAR = 1 << 40


class Candidates(NamedTuple):
    """distance: by (vector, candidate); `_FAR` where the window overhangs the constellation.

    path: indices by (vector, candidate, stream, part).
    linear: by (vector, stream, part, Gray bit), the LMMSE detector's LLR for that bit being 1.
    """

    distance: Array
    path: Array
    linear: Array


class Search(ABC):
    """The search as the model and the reference both make it. They differ only in arithmetic."""

    def __init__(self, config: "MimoReceiverConfig") -> None:
        self.config = config
        self._axis = config.axis

    def candidates(self, rows: Batch, y: Array) -> Candidates:
        """`rows` is each vector's factored channel. Candidates are in the hardware's order."""
        config, vector, targets = self.config, np.arange(len(y)), self._targets(rows, y)
        distances, paths, linear = [], [], None
        for chain in config.plan.passes:
            numbers = np.stack(np.broadcast_arrays(*chain, rows["origin"][:, chain[0]]))
            levels = [{name: array[vector, k] for name, array in rows.items()} for k in numbers]
            distance, path, llr = self._pass(levels, targets[vector, numbers, None])
            level_of = np.argsort(rows["stream"][vector, numbers].T)
            distances.append(distance)
            paths.append(path[level_of, vector[:, None]].swapaxes(1, 2))
            if linear is None:
                linear = np.zeros((len(y), config.streams, *llr.shape[1:]), llr.dtype)
            linear[vector, levels[0]["stream"]] = llr
        assert linear is not None
        return Candidates(np.hstack(distances), np.hstack(paths), linear)

    def _pass(self, levels: list[Batch], targets: Array) -> tuple[Array, Array, Array]:
        """Distances, paths by (level, vector, candidate, part), and the top's LMMSE LLRs."""
        axis, top, vector = self._axis, levels[0], np.arange(targets.shape[1])
        reach, size = 2 * axis.half[-1], top["size"][:, None, None]
        whole = np.clip(self._unbiased(top, targets[0]), -reach, reach - 1)
        path = [axis.window[size, whole] + self.config.offsets.reshape(-1, 2)]
        distance = self._cost(top, targets[0], path[0])
        for level, target in zip(levels[1:], targets[1:], strict=True):
            couplings = [level["coupling"][vector, above["stream"], None] for above in levels]
            target = self._cancel(target, couplings, [2 * index + 1 for index in path])
            half = axis.half[level["size"]][:, None, None]
            path.append(np.clip(self._whole(target) >> 1, -half, half - 1))
            distance = distance + self._cost(level, target, path[-1])
        outside = ((path[0] ^ path[0] >> 8) >= axis.half[size]).any(axis=2)

        nearest, rivals = axis.nearest[size, whole], axis.rival[size, whole][:, 0].swapaxes(1, 2)
        margin = self._cost(top, targets[0], rivals) - self._cost(top, targets[0], nearest)
        llr = (2 * self._gray_bits(nearest[:, 0]) - 1) * margin.swapaxes(1, 2)
        return np.where(outside, _FAR, distance.sum(axis=2)), np.stack(path), llr

    def llrs(self, found: Candidates) -> Array:
        """By (vector, stream, part, Gray bit), for that bit being 1.

        Each is the max-log LLR over all candidates, pulled halfway toward LMMSE's, but by no more
        than `PULL`: at low SNR the mean of the two is better than either. Where no candidate has
        the other value of a bit, the LLR has the size of LMMSE's.
        """
        vector, winner = np.arange(len(found.distance)), found.distance.argmin(axis=1)
        codes = gray_code(found.path, self.config.per_axis).astype(np.uint8)
        changed = codes ^ codes[vector, winner, None]
        distance = found.distance[:, :, None, None]
        rival = np.stack(
            [
                np.where(changed >> bit & 1, distance, _FAR).min(axis=1)
                for bit in range(self.config.per_axis)
            ],
            axis=-1,
        )
        sign = 2 * self._gray_bits(found.path[vector, winner]) - 1
        margin = rival - found.distance[vector, winner, None, None, None]
        return sign * self._blend(margin, sign * found.linear, rival >= _FAR)

    def _gray_bits(self, index: Array) -> Array:
        most = self.config.per_axis
        return gray_code(index, most)[..., None] >> np.arange(most) & 1

    @abstractmethod
    def _targets(self, rows: Batch, y: Array) -> Array:
        """Each round's filter applied to y."""

    @abstractmethod
    def _whole(self, target: Array) -> Array:
        """The whole part."""

    @abstractmethod
    def _unbiased(self, top: Batch, target: Array) -> Array:
        """The whole part of the top stream's unbiased estimate."""

    @abstractmethod
    def _cancel(self, target: Array, couplings: list[Array], symbols: list[Array]) -> Array:
        """`target` less each of the symbols above times its coupling."""

    @abstractmethod
    def _cost(self, level: Batch, target: Array, index: Array) -> Array:
        """What an amplitude adds to the distance. Its bonus takes the regularising out again."""

    @abstractmethod
    def _blend(self, margin: Array, linear: Array, unopposed: Array) -> Array:
        """An LLR for the best candidate's bit, from max-log's and LMMSE's."""


class ExactSearch(Search):
    def _targets(self, rows: Batch, y: Array) -> Array:
        return to_parts(np.einsum("vkr,vr->vk", rows["filter"].conj(), y))

    def _whole(self, target: Array) -> Array:
        return np.floor(np.clip(target, -_FAR, _FAR)).astype(np.int64)

    def _unbiased(self, top: Batch, target: Array) -> Array:
        return self._whole(target * top["unbias"][:, None, None])

    def _cancel(self, target: Array, couplings: list[Array], symbols: list[Array]) -> Array:
        terms = (u * to_complex(s) for u, s in zip(couplings, symbols, strict=False))
        return target - to_parts(sum(terms))

    def _cost(self, level: Batch, target: Array, index: Array) -> Array:
        residual = level["gain"][:, None, None] * (target - 2 * index - 1)
        return residual**2 + self._axis.bonus[level["size"][:, None, None], index]

    def _blend(self, margin: Array, linear: Array, unopposed: Array) -> Array:
        pulled = margin + np.clip((linear - margin) / 2, -PULL, PULL)
        return np.where(unopposed, np.abs(linear), pulled)


class FixedSearch(Search):
    def _targets(self, rows: Batch, y: Array) -> Array:
        config = self.config
        exact = complex_dot(rows["filter"] * [1, -1], y[:, None])
        return config.target.wrap(exact >> rows["exponent"][..., None] + target_shift(config))

    def _whole(self, target: Array) -> Array:
        return target >> self.config.precision

    def _unbiased(self, top: Batch, target: Array) -> Array:
        coarse = target >> self.config.precision - ESTIMATE_FRACTION
        fraction = ESTIMATE_FRACTION + tables.UNBIAS_FORMAT.fraction
        return coarse * top["unbias"][:, None, None] >> fraction

    def _cancel(self, target: Array, couplings: list[Array], symbols: list[Array]) -> Array:
        """A coupling's code stands for half a step more, so inverting its bits negates it exactly.

        The top's product is exact, so it does not matter how the window is cut into lanes.
        """
        odd = [2 * coupling + 1 for coupling in couplings[: len(symbols)]]
        target = (target << GUARD_BITS) + 2 - complex_product(odd[0], symbols[0]) >> GUARD_BITS
        for coupling, symbol in zip(odd[1:], symbols[1:], strict=True):
            # By (the coupling's part, the symbol's part).
            terms = self._times(coupling[..., :, None], symbol[..., None, :])
            re, im = terms[..., 0, 0] - terms[..., 1, 1], terms[..., 0, 1] + terms[..., 1, 0]
            target = target - np.stack([re, im], axis=-1)
        return self.config.target.wrap(target)

    def _times(self, coupling: Array, amplitude: Array) -> Array:
        """An amplitude is 4 h + l, with digits h and l of -3, -1, 1 or 3. Their two products are
        cut short before one is taken from the other, so the two errors have no bias."""
        low = (amplitude - 1 & 7) - 3
        return ((amplitude - low) * coupling >> GUARD_BITS) - (-low * coupling >> GUARD_BITS)

    def _cost(self, level: Batch, target: Array, index: Array) -> Array:
        config = self.config
        exact = level["gain"][:, None, None] * (target - (2 * index + 1 << config.precision))
        residual = exact >> config.precision + config.gain.fraction - RESIDUAL.fraction
        size = np.minimum(residual ^ residual >> 63, RESIDUAL.highest)
        return tables.SQUARE[size] + config.bonus[level["size"][:, None, None], index]

    def _blend(self, margin: Array, linear: Array, unopposed: Array) -> Array:
        spare = COST_FRACTION - LLR.fraction
        margin = (MARGIN.saturate(margin >> spare)[0] << spare) + (1 << spare - 1)
        limit = int(PULL * 2**COST_FRACTION)
        pulled = margin + np.clip(linear - margin >> 1, -limit, limit - 1)
        size = np.where(unopposed, np.abs(linear), pulled)
        return LLR.requantize(size, COST_FRACTION)[0]


def target_shift(config: "MimoReceiverConfig") -> int:
    """The bits that a filter's output loses on the way to a target, besides its exponent."""
    return FILTER.fraction + config.sample.fraction - EXPONENT_BIAS - config.precision
