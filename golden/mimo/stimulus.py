"""Test items for the receiver. Random codes alone would saturate nearly every distance."""

import numpy as np

from unbraid.golden.fixed import to_complex
from unbraid.golden.mimo.tables import SYMBOL_POWER
from unbraid.golden.record import Batch, Record


def receiver_items(inputs: Record, most: int, rng: np.random.Generator, count: int) -> Batch:
    """Runs of vectors on one channel. Most are real links, at any SNR and conditioning, with weak
    and unused streams. The rest are random codes, as is all that the core is to ignore."""
    receivers, streams = inputs["H"].shape
    new = rng.random(count) < np.where(np.arange(count) % 32 < 8, 0.8, 0.15)
    new[:1] = True
    origin = np.maximum.accumulate(np.arange(count) * new)

    def gaussian(*shape: int) -> np.ndarray:
        return to_complex(rng.normal(size=(count, *shape, 2)))

    def sometimes_small(*shape: int) -> np.ndarray:
        return 10 ** (-3 * rng.random((count, *shape)) * (rng.random((count, *shape)) < 0.25))

    common, own = gaussian(receivers, 1), gaussian(receivers, streams) * sometimes_small(1, 1)
    channels = (0.1 * (common + 2 * own) * sometimes_small(1, streams))[origin]
    sizes = np.minimum(rng.integers(most + 3, size=(count, streams)), most)[origin]
    signal = (np.abs(channels) ** 2).mean(axis=1) * SYMBOL_POWER[sizes]
    noise_power = signal.sum(axis=1) * 10 ** rng.uniform(-6, 0.5, count)[origin]
    levels = 1 << sizes[..., None]
    sent = to_complex(2 * rng.integers(levels, size=(count, streams, 2)) - levels + 1)
    y = (channels @ sent[..., None])[..., 0] + gaussian(receivers) * (
        noise_power[:, None] / 2
    ) ** 0.5
    link = {"y": y, "H": channels, "noise_power": noise_power, "per_axis": sizes}
    linked, codes = inputs.quantize(link | {"new_channel": new})[0], inputs.random(rng, count)

    real = (rng.random(count) < 0.8)[origin]
    for name in link:
        taken = real if name == "y" else real & new
        codes[name][taken] = linked[name][taken]
    codes["new_channel"] = linked["new_channel"]
    codes["new_channel"][:1] = rng.integers(2)
    return codes
