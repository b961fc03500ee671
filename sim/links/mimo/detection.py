"""Detect given vectors: factor their channels, fill the core's table, and run it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from unbraid.golden.errors import require, require_finite
from unbraid.golden.fixed import Array
from unbraid.golden.mimo.detector import DetectorConfig
from unbraid.golden.mimo.preprocess import check_channels, factor_channels
from unbraid.sim.arrays import read_arrays
from unbraid.sim.engine import Engine, get_engine
from unbraid.sim.files import replacing
from unbraid.sim.progress import Progress, silent

__all__ = ["Detection", "detect", "read_recording", "save_detection"]

FORMAT_VERSION = 1
_NOISE_VECTORS = 4096


@dataclass(frozen=True)
class Detection:
    """symbols: by (vector, stream), on odd integers. bits, llr: by (vector, stream, bit).

    singular: by vector, where the channel cannot tell the streams apart.
    noise_power: what the LLRs were scaled by, if it had to be estimated.
    saturations: numbers too large for the core, which suggest another scale or constellation.
    """

    symbols: Array
    bits: Array
    llr: Array | None
    singular: Array
    noise_power: float | None
    saturations: int


def detect(
    channels: ArrayLike,
    y: ArrayLike,
    qam: int = 16,
    *,
    soft: bool = False,
    noise_power: ArrayLike | None = None,
    labels: str = "3gpp",
    precision: int = DetectorConfig.precision,
    engine: str | Engine = "rtl",
    progress: Progress = silent,
) -> Detection:
    """Find s in y = H s + noise. H is by (vector, receiver, transmitter), or one matrix for all.

    `noise_power` is of one antenna, for all vectors or for each. Soft output without it takes the
    mean square of y - H s, with s from a first, hard pass.
    """
    channels, y, noise = _check(channels, y, noise_power)
    count, receivers, streams = channels.shape
    config = DetectorConfig(
        streams,
        receivers,
        qam,
        8 if qam == 64 else 4,
        soft=soft,
        labels=labels,
        precision=precision,
    )
    estimate = None
    if soft and noise is None:
        some = slice(None, None, -(-count // _NOISE_VECTORS))
        found = detect(channels[some], y[some], qam, precision=precision, engine="fixed").symbols
        estimate = float(
            np.mean(np.abs(y[some] - (channels[some] @ found[..., None])[..., 0]) ** 2)
        )
    noise = np.broadcast_to((estimate or 0) if noise is None else noise, count)

    core, shape = get_engine(engine).open(config), (count, streams, 2 * config.per_axis)
    outputs = {"symbol": np.empty(shape[:2], complex), "bits": np.empty(shape, np.uint8)}
    outputs |= {"singular": np.empty(count, bool)} | (
        {"llr": np.empty(shape, np.float32)} if soft else {}
    )
    rows = core.config.interface.table("tones").rows
    for first in range(0, count, rows):
        progress("Vectors", first, count)
        part = slice(first, first + rows)
        factored = factor_channels(config, channels[part], noise[part])
        tone = np.arange(len(factored.scale))
        core.write("tones", factored.table)
        items = {"tone": tone, "per_axis": np.full_like(tone, config.per_axis)}
        for name, array in core.process(items | {"y": y[part] * factored.scale[:, None]}).items():
            outputs[name][part] = array
    saturations = core.clipped_inputs + int(core.status()["saturations"])
    return Detection(
        outputs["symbol"],
        outputs["bits"],
        outputs.get("llr"),
        outputs["singular"],
        estimate,
        saturations,
    )


def _check(
    channels: ArrayLike, y: ArrayLike, noise_power: ArrayLike | None
) -> tuple[Array, Array, Array | None]:
    channels, y = check_channels(channels), np.atleast_2d(y)
    y = y[..., 0] if y.ndim == 3 and y.shape[2] == 1 else y
    require(y.dtype.kind in "iufc", "y must hold numbers")
    count = max(len(y), 1) if len(channels) == 1 else len(channels)
    wanted = (count, channels.shape[1])
    require(
        y.shape == wanted,
        f"for H of the shape {channels.shape}, y must have the shape {wanted}, not {y.shape}",
    )
    require_finite("y", y)
    noise = None if noise_power is None else np.ravel(noise_power)
    if noise is not None:
        require(
            noise.size in (1, count), f"noise_power must be one number or {count}, not {noise.size}"
        )
        require(noise.dtype.kind in "iuf", "noise_power must be real")
        require_finite("noise_power", noise)
        require((noise >= 0).all(), "noise_power must not be negative")
    return np.broadcast_to(channels, (count, *channels.shape[1:])), y, noise


def read_recording(path: Path) -> tuple[Array, Array, Array | None]:
    """`H`, `y`, and `noise_power` if it is there, from a .npz or .mat file."""
    arrays = read_arrays(path, ["H", "y"], ["noise_power"])
    return arrays["H"], arrays["y"], arrays.get("noise_power")


def save_detection(path: Path, detection: Detection) -> None:
    arrays = {name: getattr(detection, name) for name in ("symbols", "bits", "llr", "singular")}
    arrays = {name: array for name, array in arrays.items() if array is not None}
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, format_version=FORMAT_VERSION, **arrays)
