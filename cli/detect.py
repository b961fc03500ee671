"""`unbraid detect`."""

import dataclasses
import re
from pathlib import Path
from typing import Any

from unbraid.cli.detect_report import curve_grid, write_curve_report, write_recording_report
from unbraid.cli.options import (
    Arguments,
    add_command,
    add_link_options,
    add_sweep_options,
    link_engine,
    link_exit_code,
    link_seed,
    number_list,
    sweep_workers,
)
from unbraid.cli.output import print_grid, print_json, progress_bars, warn
from unbraid.golden.errors import InputError, require
from unbraid.golden.fixed import Array
from unbraid.golden.mimo.labels import LABELINGS, QAMS
from unbraid.golden.mimo.preprocess import check_channels
from unbraid.sim.arrays import read_arrays
from unbraid.sim.files import require_writable
from unbraid.sim.links.mimo.curve import BASELINES, Curve, Point, run_curve
from unbraid.sim.links.mimo.detection import detect, read_recording, save_detection
from unbraid.sim.sweep import Workers

_DEFAULT_SNRS = {4: "8:16:2", 16: "16:24:2", 64: "22:30:2"}


def register(commands: Any) -> None:
    summary = "Draw the MIMO detector's error rates, or detect recorded vectors."
    parser = add_command(commands, "detect", summary, run)
    add = parser.add_argument
    add("--antennas", metavar="RXxTX", help="receive x transmit (default: 4x4, or the file's)")
    add("--qam", type=int, choices=QAMS, default=Curve.qam, help="default: %(default)s")
    add(
        "--snr",
        type=number_list,
        metavar="DB,DB",
        help="received signal over noise, on one antenna",
    )
    add("--vectors", type=int, metavar="N", help=f"at each SNR (default: {Curve.vectors})")
    add("--channel", metavar="rayleigh|FILE", help="H[count, rx, tx] in .npy, .npz or .mat")
    add("--soft", action="store_true", help="give LLRs too; positive means 1")
    add("--labels", choices=LABELINGS, default=Curve.labels, help="default: %(default)s")
    add(
        "--precision",
        type=int,
        default=Curve.precision,
        metavar="BITS",
        help="default: %(default)s",
    )
    add(
        "--compare",
        default=",".join(BASELINES),
        metavar="LIST",
        help="some of %(default)s, or none",
    )
    add("--input", type=Path, metavar="IN.npz", help="detect its H and y instead of drawing curves")
    add("--output", type=Path, metavar="OUT.npz", help="where --input's symbols, bits and LLRs go")
    add_link_options(parser)
    add_sweep_options(parser)


def run(arguments: Arguments) -> int:
    require(
        (arguments.input is None) == (arguments.output is None), "--input and --output go together"
    )
    return _run_curve(arguments) if arguments.input is None else _run_recording(arguments)


def _antennas(arguments: Arguments, channels: Array | None) -> tuple[int, int]:
    found = (
        (Curve.receivers, Curve.streams)
        if channels is None
        else (channels.shape[1], channels.shape[2])
    )
    if arguments.antennas is None:
        return found
    match = re.fullmatch(r"\s*(\d{1,4})\s*[xX\u00d7]\s*(\d{1,4})\s*", arguments.antennas)
    if match is None:
        raise InputError(f"--antennas is receive x transmit, as in 4x2, not {arguments.antennas!r}")
    given = int(match[1]), int(match[2])
    require(
        channels is None or given == found,
        f"--antennas is {match[0]}, but H is {found[0]}x{found[1]}",
    )
    return given


def _run_curve(arguments: Arguments) -> int:
    source, channels = arguments.channel or "rayleigh", None
    if source.lower() != "rayleigh":
        channels = check_channels(read_arrays(Path(source), ["H"])["H"], f"the channel in {source}")
    receivers, streams = _antennas(arguments, channels)
    compare = dict.fromkeys(arguments.compare.lower().replace(",", " ").split())
    curve = Curve(
        receivers=receivers,
        streams=streams,
        qam=arguments.qam,
        snr_db=number_list(_DEFAULT_SNRS[arguments.qam])
        if arguments.snr is None
        else arguments.snr,
        vectors=Curve.vectors if arguments.vectors is None else arguments.vectors,
        soft=arguments.soft,
        labels=arguments.labels,
        precision=arguments.precision,
        compare=tuple(name for name in compare if name != "none"),
        seed=link_seed(arguments),
    )
    with link_engine(arguments) as engine, progress_bars() as progress:
        points = run_curve(
            curve, channels, engine=engine, workers=sweep_workers(arguments), progress=progress
        )
    if arguments.report is not None and not engine.mismatches:
        write_curve_report(arguments.report, curve, points, source, engine.name)
    if arguments.json:
        setup = {"engine": engine.name, "antennas": f"{receivers}x{streams}", "qam": curve.qam}
        print_json(
            setup | {"points": list(map(_plain_point, points)), "rtl_mismatches": engine.mismatches}
        )
    else:
        print_grid(curve_grid(curve, points, engine.name))
    return link_exit_code(engine)


def _plain_point(point: Point) -> dict[str, Any]:
    plain = dataclasses.asdict(point)
    rates = plain.pop("rates")
    return plain | rates.pop("tree") | rates


def _run_recording(arguments: Arguments) -> int:
    for flag in ("snr", "vectors", "channel"):
        require(getattr(arguments, flag) is None, f"--{flag} is for curves, not for --input")
    require(
        sweep_workers(arguments) == Workers(), "--jobs, --scheduler and --checkpoint are for curves"
    )
    require_writable(arguments.output)
    require(
        arguments.output.resolve() != arguments.input.resolve(), "--output would replace --input"
    )
    channels, y, noise_power = read_recording(arguments.input)
    _antennas(arguments, check_channels(channels))
    options = {name: getattr(arguments, name) for name in ("qam", "soft", "labels", "precision")}
    with link_engine(arguments) as engine, progress_bars() as progress:
        found = detect(
            channels, y, noise_power=noise_power, engine=engine, progress=progress, **options
        )
    count, singular = len(found.symbols), int(found.singular.sum())
    if not engine.mismatches:
        save_detection(arguments.output, found)
        if arguments.report is not None:
            write_recording_report(arguments.report, arguments.input, found)
    if singular:
        warn(f"{singular:,} of {count:,} channels are singular; the output's `singular` marks them")
    if found.saturations > singular + count // 100:
        warn("many samples are too large for H: check --qam, and that s lies on odd integers")
    if found.noise_power is not None:
        warn(f"the input has no noise_power, so the LLRs use an estimate: {found.noise_power:.4g}")
    if arguments.json:
        counts = {"vectors": count, "singular": singular, "saturations": found.saturations}
        print_json(
            {
                "engine": engine.name,
                **counts,
                "output": str(arguments.output),
                "rtl_mismatches": engine.mismatches,
            }
        )
    elif not engine.mismatches:
        print(f"Detected {count:,} vectors into {arguments.output}")
    return link_exit_code(engine)
