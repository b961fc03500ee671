"""Error rates with confidence intervals, and the mutual information of soft decisions."""

from dataclasses import dataclass

import numpy as np

from unbraid.golden.fixed import Array

__all__ = ["ErrorRate", "mutual_information"]

Z_95 = 1.959964


def tally(wrong: Array, hold: int = 1) -> list[int]:
    """Sums for `ErrorRate.of` that add across blocks, from wrong bits by (vector, ...).

    Each `hold` vectors in turn share a channel, so together they count as one draw.
    """
    errors = wrong.reshape(len(wrong), -1).sum(axis=1, dtype=np.int64)
    draws = np.add.reduceat(errors, np.arange(0, len(errors), hold))
    return [
        len(wrong),
        wrong.size,
        int(errors.sum()),
        int(draws @ draws),
        int(np.count_nonzero(errors)),
    ]


@dataclass(frozen=True)
class ErrorRate:
    """ber_interval: Wilson's at 95%, widened because a wrong vector spoils several bits at once."""

    ber: float
    ber_interval: tuple[float, float]
    vector_error_rate: float
    bit_errors: int

    @classmethod
    def of(
        cls, vectors: int, bits: int, errors: int, squares: int, wrong_vectors: int, hold: int = 1
    ) -> "ErrorRate":
        draws = -(-vectors // hold)
        ber, spread = errors / bits, squares - errors**2 / draws
        trials = min(bits, errors * (bits - errors) / spread) if spread > 0 else draws
        return cls(ber, wilson(ber, trials), wrong_vectors / vectors, errors)


def wilson(rate: float, trials: float) -> tuple[float, float]:
    pull = Z_95**2 / trials
    centre, half = rate + pull / 2, (pull * rate * (1 - rate) + pull**2 / 4) ** 0.5
    return max(0.0, min(rate, (centre - half) / (1 + pull))), min(1.0, (centre + half) / (1 + pull))


def mutual_information(llr: Array, bits: Array) -> float:
    """Bits per bit, for a decoder that trusts the LLRs as they are. Overconfidence lowers it."""
    return float(1 - np.logaddexp(0, np.where(bits, -llr, llr), dtype=float).mean() / np.log(2))
