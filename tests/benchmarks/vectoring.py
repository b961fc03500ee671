"""The figures of docs/vectoring.md and docs/learning.md."""

import numpy as np
import trials
from command import DATA, ROOT, run_parts, unbraid
from manual import publish, save_plot, table

from unbraid.cli.report import new_figure
from unbraid.cli.vector_report import SCHEMES
from unbraid.golden.vectoring.constellation import SCALE
from unbraid.golden.vectoring.guard import locate_errors
from unbraid.golden.vectoring.sequences import assign
from unbraid.golden.vectoring.thresholds import thresholds
from unbraid.sim.links.vectoring.link import run_vector
from unbraid.sim.links.vectoring.scenario import Scenario, read_scenario

TRIALS = 100_000


def runs():
    rows = []
    for flags in (
        "",
        "--csi perfect",
        "--profile 212a",
        "--lines 8",
        "--direction up",
        "--channel wifi_2x2.npy --snr 40",
    ):
        folder = DATA / "channels" if "wifi" in flags else ROOT
        unbraid(f"vector {flags} --symbols 1 --cycles 4", folder)  # Builds the cores.
        found, seconds, megabytes = unbraid(
            f"vector {flags} --report {ROOT}/build/vector.html", folder
        )
        total = {scheme: sum(rates) for scheme, rates in found["rate_mbps"].items()}
        rows.append(
            [
                f"`{flags}`" if flags else "none",
                f"{total['none']:,.0f}",
                f"{total['mixed']:,.0f}",
                f"{total['mixed'] / total['perfect']:.1%}",
                f"{found['symbol_errors']} in {found['symbols']:,}",
                found["rtl_mismatches"],
                "" if "up" in flags else f"{found['rounding_noise_db']:.1f}",
                f"{max(found['power_over_limit_db']):.2f}",
                f"{seconds:.0f} s, {megabytes:.0f} MB",
            ]
        )
    header = [
        "flags",
        "Mb/s unvectored",
        "Mb/s run",
        "of perfect knowledge",
        "symbol errors",
        "mismatches",
    ]
    publish("vector-runs", table([*header, "rounding dB", "power against limit dB", "cost"], rows))


def groups():
    result = run_vector(Scenario(profile="212a", csi="perfect"))
    rows = []
    for name, lines in (("legacy, 2 and 4", [1, 3]), ("modulo, 1 and 3", [0, 2]), ("all", ...)):
        rate = {scheme: result.rate_mbps[scheme][lines].mean() for scheme in SCHEMES}
        gain = rate["mixed"] / rate["linear"] - 1
        rows.append([name, *(f"{each:,.0f}" for each in rate.values()), f"{gain:+.1%}"])
    publish("groups", table(["lines", *SCHEMES.values(), "mixed over linear"], rows))

    figure, ((axis, cloud),) = new_figure(1, 2, width_ratios=[2, 1])
    for scheme in ("none", "linear", "mixed", "crosstalk_free"):
        bits = result.bits[scheme][:4050].reshape(-1, 25 * 4).mean(axis=1)
        label = f"{SCHEMES[scheme]}: {result.rate_mbps[scheme].mean():,.0f} Mb/s a line"
        axis.plot(result.medium.frequency[12:4050:25] / 1e6, bits, label=label)
    axis.set(xlabel="MHz", ylabel="bits a tone", title="4 lines, 100 m, profile 212a")
    axis.legend(frameon=False, fontsize="small")
    points = result.traffic.received[:, result.loading.bits == 5] * SCALE[5]
    cloud.plot(points.real.ravel(), points.imag.ravel(), ".", markersize=1, color="C2")
    cloud.set(aspect="equal", title="5-bit tones, through the RTL")
    save_plot(figure, "vectoring")


def lock():
    rng = np.random.default_rng(1)
    core, lms = trials.equalizer_errors_db(rng, 200)
    rows = [
        [
            "Locked on the right index, crosstalk +10 dB, SNR 10 dB",
            f"{trials.right_locks(rng, 5000):,} of 5,000",
        ],
        ["Ever locked on noise alone", f"{trials.false_locks(rng, 1000, signal=False)} of 1,000"],
        [
            "Ever locked on probes with no zero column",
            f"{trials.false_locks(rng, 1000, signal=True)} of 1,000",
        ],
        ["Equalizer's error, crosstalk 0 dB, SNR 20 dB", f"{core:.1f} dB"],
        ["The same for normalised LMS at its best step", f"{lms:.1f} dB"],
    ]
    publish("lock", table(["trial", "result"], rows))


def detectors():
    sizes, rng = (8, 12, 16, 24, 32), np.random.default_rng(1)
    levels = [
        [name, *(f"{getattr(thresholds(m), name):.3f}" for m in sizes)] for name in ("flat", "ramp")
    ]
    publish("thresholds", table(["M", *sizes], levels))

    unassigned = assign(32, 4, 16, rng).unassigned
    noise, flagged = (
        np.array([0, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.7, 1]),
        {"flat": [], "ramp": []},
    )
    for errors in range(5):
        for deviation in noise:
            reports, _ = trials.faulty_reports(rng, TRIALS, errors, deviation)
            for name, verdict in trials.detect_errors(reports, unassigned).items():
                flagged[name].append(verdict.mean())
    figure, (axes,) = new_figure(1, 2, sharey=True)
    rows = []
    for axis, (name, shares), usable in zip(axes, flagged.items(), (0.3, 0.4), strict=True):
        alarms, *hits = np.reshape(shares, (5, -1))
        rows.append(
            [name, f"{1 - np.min(hits):.2%}", f"{alarms[noise <= usable].max():.2%} up to {usable}"]
        )
        axis.semilogy(noise, np.maximum(alarms, 1 / TRIALS), "k.-", label="false alarms")
        for errors, share in enumerate(hits, 1):
            axis.semilogy(
                noise, np.maximum(1 - share, 1 / TRIALS), ".-", label=f"misses of {errors}"
            )
        axis.axhline(0.01, color="k", linestyle=":", linewidth=1)
        axis.set(xlabel="noise deviation, lambda", title=name)
    axes[1].legend(frameon=False, fontsize="small")
    save_plot(figure, "demapping")
    reports, planted = trials.faulty_reports(rng, TRIALS, 1, 0.2)
    located = (locate_errors(reports @ unassigned.T, unassigned, 5) == planted).all(axis=1)
    mended = located & trials.detect_errors(reports, unassigned)["ramp"]
    text = table(["detector", "most misses, at any noise", "most false alarms"], rows)
    publish(
        "detectors",
        f"{text}\n\nAt lambda 0.2, {mended.mean():.2%} of single errors are flagged and removed.",
    )


def guards():
    slicing = read_scenario(ROOT / "examples" / "slicing.toml").changed({"symbols": 20})
    cases = {"known-point receivers": {"receiver": "known", "guard": "off"}}
    cases |= {
        f"QPSK, guard `{guard}`": {"guard": guard} for guard in ("off", "flat", "ramp", "correct")
    }
    rates, errors = {}, {}
    for name, changes in cases.items():
        results = [
            run_vector(slicing.changed(changes | {"seed": seed}), engine="fixed")
            for seed in range(1, 21)
        ]
        rates[name] = np.mean([result.rate_mbps["mixed"].sum() for result in results])
        errors[name] = (
            f"{sum(r.symbol_errors.sum() for r in results)} in {sum(r.symbols for r in results):,}"
        )
    known, off, *_ = rates.values()
    rows = [
        [name, f"{rate:.1f}", f"{(rate - off) / (known - off):.0%}" if k > 1 else "", errors[name]]
        for k, (name, rate) in enumerate(rates.items())
    ]
    publish("guards", table(["", "total Mb/s", "loss won back", "symbol errors"], rows))


if __name__ == "__main__":
    run_parts(runs, groups, lock, detectors, guards)
