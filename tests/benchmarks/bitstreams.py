"""Build the named presets' bitstreams, or all, for docs/boards.md. Fails if one misses timing."""

import dataclasses
import json
import sys
from concurrent.futures import ProcessPoolExecutor

from hardware import RESOURCES, ingredients
from manual import publish_rows

from unbraid.boards.board import get_board
from unbraid.boards.bridge.top import Bridge
from unbraid.boards.build import build
from unbraid.hdl.catalog import PRESETS, build_core
from unbraid.sim.engines.cache import cached


def measure(name):
    preset = PRESETS[name]

    def route(folder):
        built = build(preset, folder, time_limit=3600)
        (folder / "result.json").write_text(json.dumps(dataclasses.asdict(built), default=str))

    pins = [repr(pin) for pin in get_board(preset.board).held_high]
    folder = cached(
        "build", ingredients(preset, Bridge(build_core(preset.config), 2)) + pins, route
    )
    return json.loads((folder / "result.json").read_text())


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        names = sys.argv[1:] or list(PRESETS)
        found = dict(zip(names, pool.map(measure, names), strict=True))
    rows = [
        [
            f"`{name}`",
            built["device"],
            f"{built['clock_mhz']:g}",
            f"{built['fmax_mhz']:.1f}",
            *(f"{built[k]:,}" for k in RESOURCES),
        ]
        for name, built in found.items()
    ]
    header = [
        "preset",
        "part",
        "runs at, MHz",
        "closes at, MHz",
        "LUTs",
        "flip-flops",
        "multipliers",
        "RAM blocks",
    ]
    publish_rows("bitstreams", header, rows)
    sys.exit(
        ", ".join(f"{name} misses timing" for name in found if not found[name]["bitstream"]) or None
    )
