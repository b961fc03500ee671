"""The tables and plots of `unbraid detect`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from unbraid.cli.output import Grid
from unbraid.cli.report import Section, new_figure, write_report
from unbraid.sim.links.mimo.curve import Curve, Point
from unbraid.sim.links.mimo.detection import Detection

NAMES = {"tree": "tree detector", "ml": "exact ML", "mmse": "MMSE", "zf": "zero-forcing"}
_TITLE = "Unbraid: MIMO detection"


def curve_grid(curve: Curve, points: Sequence[Point], engine: str) -> Grid:
    header = [
        "SNR dB",
        NAMES["tree"],
        "95% interval",
        *(NAMES[name] for name in curve.compare),
        "vector error rate",
    ]
    rows = []
    for point in points:
        tree, *others = point.rates.values()
        interval = "{:.2e} to {:.2e}".format(*tree.ber_interval)
        row = [
            f"{point.snr_db:g}",
            f"{tree.ber:.2e}",
            interval,
            *(f"{each.ber:.2e}" for each in others),
        ]
        row.append(f"{tree.vector_error_rate:.2e}")
        rows.append([*row, f"{point.mutual_information:.4f}"] if curve.soft else row)
    title = (
        f"Bit error rate, {curve.receivers}x{curve.streams} {curve.qam}-QAM, "
        f"{curve.vectors:,} vectors a point, {engine} engine"
    )
    return Grid(title, header + ["mutual information"] * curve.soft, rows, labels=0)


def plot_curves(axis: Any, points: Sequence[Point]) -> None:
    """A point with no errors has no place on a logarithmic axis, and is left out."""
    for name, marker in zip(points[0].rates, "oxs^", strict=False):
        rows = [(p.snr_db, p.rates[name].ber, *p.rates[name].ber_interval) for p in points]
        snr, ber, low, high = np.reshape(sorted(row for row in rows if row[1] > 0), (-1, 4)).T
        axis.errorbar(
            snr,
            ber,
            [ber - low, high - ber],
            marker=marker,
            markersize=4,
            capsize=2,
            linewidth=1,
            label=NAMES[name],
        )
    if any(rate.ber for point in points for rate in point.rates.values()):
        axis.set_yscale("log")
    axis.set(xlabel="SNR, dB", ylabel="bit error rate")
    axis.legend(frameon=False)


def write_curve_report(
    path: Path, curve: Curve, points: Sequence[Point], source: str, engine: str
) -> None:
    figure, ((axis,),) = new_figure(height=5)
    plot_curves(axis, points)
    summary = f"Channel: {source}. SNR is one antenna's mean signal power over its noise power."
    text = "All detectors see the same vectors. Bars are 95% confidence intervals."
    write_report(
        path,
        _TITLE,
        summary,
        [Section("Error rates", text, curve_grid(curve, points, engine), figure)],
    )


def write_recording_report(path: Path, source: Path, found: Detection) -> None:
    figure, (axes,) = new_figure(1, 1 + (found.llr is not None))
    points, counts = np.unique(found.symbols, return_counts=True)
    axes[0].scatter(points.real, points.imag, 150 * counts / counts.max())
    axes[0].set(
        aspect="equal",
        xlabel="in phase",
        ylabel="quadrature",
        title="how often each point was chosen",
    )
    if found.llr is not None:
        axes[1].hist(found.llr.ravel(), bins=65)
        axes[1].set(xlabel="LLR, positive for 1", ylabel="bits")
    count, singular = len(found.symbols), found.singular.sum()
    summary = f"{count:,} vectors from {source}, of which {singular:,} have a singular channel."
    write_report(path, _TITLE, summary, [Section("Decisions", figure=figure)])
