"""Make a preset's bitstream, and load it."""

import dataclasses
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

from unbraid.boards.board import get_board
from unbraid.boards.bridge.protocol import BAUD, require_baud
from unbraid.boards.bridge.top import Bridge
from unbraid.boards.flow import TIME_LIMIT, Routed, pack, route
from unbraid.golden.errors import ToolError, require
from unbraid.hdl.catalog import build_core
from unbraid.hdl.preset import Preset
from unbraid.sim.formats.files import require_writable, write_files
from unbraid.sim.sweeps.progress import Progress, silent

__all__ = ["Built", "build", "program"]

_BAUD_ERROR = 0.025
_LOADER_SECONDS = 300


@dataclass(frozen=True)
class Built(Routed):
    """bitstream: None if timing was missed, as such a bitstream could not be trusted.

    items_per_second: the tones, vectors or symbols that its core can take at `clock_mhz`. The
        serial bridge feeds it far more slowly.
    """

    bitstream: Path | None
    items_per_second: float | None = None


def build(
    preset: Preset,
    out: Path,
    board: str | None = None,
    *,
    baud: int = BAUD,
    seed: int = 1,
    time_limit: float = TIME_LIMIT,
    progress: Progress = silent,
) -> Built:
    """The core with a PLL, the serial bridge and the self-test, for `board` or the preset's own.

    The bitstream, and nextpnr's log and report, go to the folder `out`.
    """
    target = get_board(board or preset.board)
    bitstream = out / f"{preset.name}{Path(target.family.bitstream).suffix}"
    require_writable(bitstream)
    divisor = _divisor(target.clock_mhz(preset.clock_mhz), baud)
    core = cache(partial(build_core, preset.config))  # Amaranth warns of one that is never used.
    with tempfile.TemporaryDirectory(prefix="unbraid-") as scratch:
        folder = Path(scratch)
        routed = route(
            preset, lambda: Bridge(core(), divisor), target, folder, seed, time_limit, progress
        )
        stem = preset.name if routed.timing_met else f"{preset.name}-missed"
        files = {f"{stem}-{n}": (folder / n).read_bytes() for n in ("nextpnr.log", "report.json")}
        if routed.timing_met:
            files[bitstream.name] = pack(target, folder, time_limit).read_bytes()
    write_files(out, files)
    per_clock = preset.config.units_per_item / core().interval
    return Built(
        **dataclasses.asdict(routed),
        bitstream=bitstream if routed.timing_met else None,
        items_per_second=per_clock * routed.clock_mhz * 1e6 if routed.timing_met else None,
    )


def _divisor(clock_mhz: float, baud: int) -> int:
    require_baud(baud)
    exact = clock_mhz * 1e6 / baud
    require(
        exact >= 8 and abs(round(exact) / exact - 1) <= _BAUD_ERROR,
        f"a clock of {clock_mhz:g} MHz cannot make {baud:,} baud: lower --baud",
    )
    return round(exact)


def find_loader(board: str) -> list[str]:
    """The command that loads a bitstream, whose path is to be added."""
    name, *arguments = get_board(board).loader
    if (found := shutil.which(name)) is None:
        raise ToolError(f"loading the {board} needs {name}, which is not on PATH")
    return [found, *arguments]


def program(board: str, bitstream: Path) -> None:
    command = [*find_loader(board), str(bitstream.absolute())]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_LOADER_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        raise ToolError(f"{command[0]} was stopped after {_LOADER_SECONDS} s") from None
    if done.returncode:
        raise ToolError(f"{command[0]} could not load {bitstream}:\n{done.stdout}{done.stderr}")
