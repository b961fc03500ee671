"""The receiver's work for each channel: regularising, ordering and factoring.

Under each stream's column of H goes one more entry, sqrt(noise power / symbol power), in a row of
its own. Gram-Schmidt on those columns, in the rounds that `rounds.py` plans, gives for each level
k of a pass a filter f, a coupling u to every level j above it, and a gain g, such that

    |y - H s|^2 / noise power + sum of |s[k]|^2 / symbol power
        = constant + sum over k of g[k]^2 |f[k]* y - sum over j < k of u[k, j] s[j] - s[k]|^2

with the same constant in every pass. H* H is never formed, as that would need twice the bits.

In fixed point a column is a block of 18-bit numbers with one exponent. It is shifted to a norm
between 1/2 and 1 before each use, so a weak stream is as precise as a strong one.
"""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from unbraid.golden.fixed import Array, Format, complex_dot, complex_product, round_shift
from unbraid.golden.mimo import tables
from unbraid.golden.mimo.rounds import Round
from unbraid.golden.mimo.tables import OCTAVE, leading_zeros, logarithm
from unbraid.golden.record import Batch

if TYPE_CHECKING:
    from unbraid.golden.mimo.receiver import MimoReceiverConfig

CHANNEL = Format(16, 15)
NOISE = Format.unsigned(32, 22)
NOISE_FLOOR = 4
"""The least code of the noise power that counts. Below it, rounding would pass for signal."""
COLUMN = Format(18, 17)
NORM = Format.unsigned(34, 34)
DUAL = Format(18, 16)
"""Of a pivot over its squared norm, and of how much of the pivot another column holds."""
FILTER = Format(17, 15)
EXPONENT = Format.unsigned(5)
EXPONENT_BIAS = 13
"""A column stands for its values times 2^(exponent - EXPONENT_BIAS)."""
# What turns a difference of logarithms of codes into the logarithm of a ratio of values.
SPREAD_OFFSET = OCTAVE * (2 * (CHANNEL.fraction + 1) - NOISE.fraction)
GAIN_OFFSET = OCTAVE * (2 * EXPONENT_BIAS + 2 - NOISE.fraction)


def _pick(columns: Batch, position: Array) -> Batch:
    """For each channel, the column at one position, or those at several."""
    channel = np.arange(len(position)).reshape(-1, *[1] * (position.ndim - 1))
    return {name: array[channel, position] for name, array in columns.items()}


class Factoring(ABC):
    """Follows the plan. Arrays are by channel first; a set of columns is by (channel, position)."""

    def __init__(self, config: "MimoReceiverConfig") -> None:
        self.config = config

    def factor(self, channels: Array, noise_power: Array, sizes: Array) -> Batch:
        """By (channel, round): the pivot's `stream` and `size`, its `filter`, `gain` and `unbias`,
        and its `coupling` to each stream, which is zero for those that are taken out by then."""
        count, streams = sizes.shape
        in_use = (sizes > 0).reshape(count, 1, streams, *[1] * (channels.ndim - 3))
        first = self._load((channels * in_use).swapaxes(1, 2), noise_power, sizes) | {
            "stream": np.broadcast_to(np.arange(streams), sizes.shape),
            "size": sizes,
            "reserved": np.zeros(sizes.shape, bool),
        }
        sets, rows = {range(streams): first}, []
        for step in self.config.plan.rounds:
            row, sets[step.results] = self._round(step, sets[step.columns], noise_power)
            rows.append(row)
        return {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}

    def _round(self, step: Round, columns: Batch, noise_power: Array) -> tuple[Batch, Batch]:
        columns = columns | self._measure(columns)
        order = np.lexsort((columns["power"], columns["size"] == 0, columns["reserved"]))
        position, rest = order[:, int(step.runner_up)], np.arange(len(step.results))
        rest = rest + (rest >= position[:, None])
        pivot, others = _pick(columns, position), _pick(columns, rest)
        others["reserved"] |= step.reserves & (rest == order[:, :1])

        # The pivot's own entry gets a row of its own, in which the other columns are zero.
        vectors, others["vector"] = pivot["vector"], np.insert(others["vector"], -1, 0, axis=2)
        pivot["vector"] = np.insert(vectors, vectors.shape[1], 0, axis=1)
        row, others["vector"] = self._eliminate(pivot, others, noise_power)

        found = row["coupling"]
        row["coupling"] = np.zeros((len(found), self.config.streams, *found.shape[2:]), found.dtype)
        row["coupling"][np.arange(len(found))[:, None], others["stream"]] = found
        return row | {"stream": pivot["stream"], "size": pivot["size"]}, others

    @abstractmethod
    def _load(self, columns: Array, noise_power: Array, sizes: Array) -> Batch:
        """Each column as a `vector`, with its own regularising entry last."""

    @abstractmethod
    def _measure(self, columns: Batch) -> Batch:
        """Each column's `power`, which rises with its norm."""

    @abstractmethod
    def _eliminate(self, pivot: Batch, others: Batch, noise_power: Array) -> tuple[Batch, Array]:
        """The pivot's row of coefficients, and what is left of the other columns."""


class ExactFactoring(Factoring):
    def factor(self, channels: Array, noise_power: Array, sizes: Array) -> Batch:
        return super().factor(channels, np.maximum(noise_power, NOISE_FLOOR * NOISE.step), sizes)

    def _load(self, columns: Array, noise_power: Array, sizes: Array) -> Batch:
        spread = np.sqrt(noise_power[:, None] / tables.SYMBOL_POWER[sizes])
        return {"vector": np.concatenate([columns, spread[..., None]], axis=2, dtype=complex)}

    def _measure(self, columns: Batch) -> Batch:
        return {"power": (np.abs(columns["vector"]) ** 2).sum(axis=2)}

    def _eliminate(self, pivot: Batch, others: Batch, noise_power: Array) -> tuple[Batch, Array]:
        dual, weight = pivot["vector"] / pivot["power"][:, None], pivot["power"] / noise_power
        coupling = np.einsum("cr,cjr->cj", dual.conj(), others["vector"])
        row = {
            "filter": dual[:, : self.config.receivers],
            "coupling": coupling,
            "gain": np.sqrt(weight),
            "unbias": weight / np.maximum(weight - 1 / tables.SYMBOL_POWER[pivot["size"]], 1e-12),
        }
        return row, others["vector"] - coupling[..., None] * pivot["vector"][:, None]


class FixedFactoring(Factoring):
    """Its rows also have the `exponent` of the pivot, by which the filter is to be divided."""

    def factor(self, channels: Array, noise_power: Array, sizes: Array) -> Batch:
        return super().factor(channels, logarithm(np.maximum(noise_power, NOISE_FLOOR)), sizes)

    def _load(self, columns: Array, noise_power: Array, sizes: Array) -> Batch:
        """Shifts each column until its largest part is below 1/4, so that its norm is below 1."""
        log_spread = noise_power[:, None] - tables.LOG_SYMBOL_POWER[sizes] + SPREAD_OFFSET
        own_exponent, fraction = divmod(log_spread, 2 * OCTAVE)
        largest = np.bitwise_or.reduce(columns ^ columns >> CHANNEL.width, axis=(2, 3))
        exponent = np.maximum(-leading_zeros(largest, 0), own_exponent)
        root = tables.ROOT[fraction] << CHANNEL.fraction - tables.ROOT_FORMAT.width
        own = np.stack([root >> exponent - own_exponent, 0 * root], axis=-1)
        scaled = columns << CHANNEL.fraction >> exponent[..., None, None]
        return {"vector": np.concatenate([scaled, own[:, :, None]], axis=2), "exponent": exponent}

    def _measure(self, columns: Batch) -> Batch:
        norm = NORM.saturate((columns["vector"] ** 2).sum(axis=(2, 3)))[0]
        zeros = leading_zeros(norm, NORM.width)
        mantissa = norm << zeros >> NORM.width - 1 - tables.MANTISSA_FRACTION
        shift, odd = divmod(zeros, 2)
        exponent = columns["exponent"] - shift
        return {
            "vector": columns["vector"] << shift[..., None, None],
            "exponent": exponent,
            "mantissa": mantissa,
            "odd": odd,
            "power": OCTAVE * (2 * exponent + 1 - odd) + logarithm(mantissa) % OCTAVE,
        }

    def _eliminate(self, pivot: Batch, others: Batch, noise_power: Array) -> tuple[Batch, Array]:
        config = self.config
        scale = tables.reciprocal(pivot["mantissa"]) << pivot["odd"]
        fraction = COLUMN.fraction + tables.RECIPROCAL.fraction - 1
        dual = DUAL.requantize(pivot["vector"] * scale[:, None, None], fraction)[0]

        fraction = DUAL.fraction + COLUMN.fraction
        share = DUAL.requantize(complex_dot(dual[:, None] * [1, -1], others["vector"]), fraction)[0]
        taken = complex_product(share[:, :, None], pivot["vector"][:, None])
        left = COLUMN.saturate(others["vector"] - round_shift(taken, DUAL.fraction))[0]

        up = (others["exponent"] - pivot["exponent"][:, None])[..., None]
        up += config.coupling.fraction - DUAL.fraction
        log_weight = pivot["power"] - noise_power - GAIN_OFFSET
        log_ratio = log_weight + tables.LOG_SYMBOL_POWER[pivot["size"]] >> tables.UNBIAS_SHIFT
        whole, low = divmod(log_weight, 2 * OCTAVE)
        root = tables.ROOT[low] << config.gain.fraction + whole + 8
        return {
            "filter": dual[:, : config.receivers] >> DUAL.fraction - FILTER.fraction,
            "exponent": pivot["exponent"],
            "coupling": config.coupling.wrap(share << np.maximum(up, 0) >> np.maximum(-up, 0)),
            "gain": config.gain.saturate(root >> tables.ROOT_FORMAT.fraction + 8)[0],
            "unbias": tables.UNBIAS[np.clip(log_ratio, 0, len(tables.UNBIAS) - 1)],
        }, left
