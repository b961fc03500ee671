"""The figures of docs/tree.md."""

import dataclasses
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from command import DATA, run_parts, unbraid
from commpy.modulation import kbest as commpy_kbest
from manual import publish, save_plot, table

from unbraid.cli.detect_report import plot_curves
from unbraid.cli.report import new_figure
from unbraid.golden.mimo.baselines import exact_llrs
from unbraid.golden.mimo.labels import amplitudes, bits_of
from unbraid.sim.engine import get_engine
from unbraid.sim.links.mimo.curve import Curve, draw_vectors, run_curve
from unbraid.sim.links.mimo.detection import detect
from unbraid.sim.statistics import ErrorRate, mutual_information, tally

PRECISION = 9  # Asking for a precision picks the tree detector.


def crossing(points, name):
    """The SNR at a bit error rate of 1e-3, which the points must straddle."""
    level = [-np.log10(max(point.rates[name].ber, 1e-9)) for point in points]
    assert level[0] < 3 < level[-1]
    return np.interp(3, level, [point.snr_db for point in points])


def gap():
    figure, (axes,) = new_figure(1, 3, sharey=True)
    cases = {
        "4x4 16-QAM, Rayleigh": (Curve(precision=PRECISION), None),
        "4x4 64-QAM, Rayleigh": (Curve(qam=64, precision=PRECISION), None),
        "3x2 16-QAM, measured": (
            Curve(receivers=3, streams=2, precision=PRECISION),
            np.load(DATA / "channels" / "wifi_3x2.npy"),
        ),
    }
    rows = []
    for axis, (name, (curve, channels)) in zip(axes, cases.items(), strict=True):
        lowest = 20 if curve.qam == 64 else 14
        coarse = run_curve(
            dataclasses.replace(curve, snr_db=range(lowest, lowest + 18, 2)),
            channels,
            engine="fixed",
        )
        plot_curves(axis, coarse)
        axis.set(title=name, ylim=(1e-5, 0.3))
        near, engine = round(crossing(coarse, "tree"), 1), get_engine("rtl")
        fine = dataclasses.replace(
            curve, snr_db=[near - 0.7, near + 0.7], vectors=150_000, compare=["ml"]
        )
        points = run_curve(fine, channels, engine=engine)
        tree, ml = (crossing(points, each) for each in ("tree", "ml"))
        rows.append([name, f"{tree:.2f}", f"{ml:.2f}", f"{tree - ml:.2f}", engine.mismatches])
    save_plot(figure, "tree")
    publish("gap", table(["link", "RTL, dB", "exact ML, dB", "gap, dB", "mismatches"], rows))


def kbest():
    channels, sent, y, _ = draw_vectors(Curve(), 20, 20_000)
    points = (amplitudes(2)[:, None] + 1j * amplitudes(2)).ravel()
    detectors = {
        "Unbraid, `fixed` engine": lambda: (
            detect(channels, y, precision=PRECISION, engine="fixed").symbols
        ),
        "scikit-commpy `kbest`, K = 16": lambda: np.array(
            [commpy_kbest(*each, points, 16) for each in zip(y, channels, strict=True)]
        ),
    }
    rows, speeds = [], []
    for name, run in detectors.items():
        began = time.process_time()
        found = run()
        speeds.append(len(y) / (time.process_time() - began))
        rate = ErrorRate.of(*tally(bits_of(found, 16) != bits_of(sent, 16)))
        rows.append(
            [
                name,
                "{:.2e} ({:.2e} to {:.2e})".format(rate.ber, *rate.ber_interval),
                f"{speeds[-1]:,.0f}",
            ]
        )
    text = table(["detector", "bit error rate (95%)", "vectors a CPU second"], rows)
    publish("kbest", f"{text}\n\nThat is {speeds[0] / speeds[1]:.0f} times as fast.")


def soft():
    rows = []
    for snr_db in (10, 14, 18, 22):
        channels, sent, y, noise = draw_vectors(Curve(), snr_db, 3000)
        found, bits = (
            detect(channels, y, soft=True, noise_power=noise, precision=PRECISION, engine="fixed"),
            bits_of(sent, 16),
        )
        wrong = np.mean(found.bits != bits)
        hard = (2.0 * found.bits - 1) * np.log((1 - wrong) / wrong)
        llrs = exact_llrs(channels, y, 16, noise), found.llr, hard
        rows.append([snr_db, *(f"{mutual_information(llr, bits):.3f}" for llr in llrs)])
    publish("soft", table(["SNR dB", "exact max-log", "the core's LLRs", "hard decisions"], rows))


def record(path):
    channels, _, y, noise = draw_vectors(Curve(), 20, 1_000_000)
    np.savez(path, H=channels, y=y, noise_power=noise)


def million():
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as pool:  # A command inherits its parent's peak memory.
            pool.submit(record, f"{folder}/in.npz").result()
        lines = ["--vectors 1000000 --snr 22 --compare none", "--input in.npz --output out.npz"]
        costs = [unbraid(f"detect {line} --precision {PRECISION}", folder)[1:] for line in lines]
    rows = [
        [f"`{line}`", f"{s:.0f}", f"{mb:.0f}"] for line, (s, mb) in zip(lines, costs, strict=True)
    ]
    publish("million", table([f"`unbraid detect --precision {PRECISION}`", "seconds", "MB"], rows))


if __name__ == "__main__":
    run_parts(million, gap, kbest, soft)
