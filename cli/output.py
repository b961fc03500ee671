"""What commands print: results on standard output, and progress on standard error."""

import json
import logging
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from unbraid.sim.engines.device import LOG
from unbraid.sim.sweeps.progress import Progress


@dataclass(frozen=True)
class Grid:
    """A table of text, for the terminal or a report. The first `labels` columns hold words."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1


def warn(message: str) -> None:
    print(f"unbraid: {message}", file=sys.stderr)


def print_json(result: Mapping[str, Any]) -> None:
    """Print strict JSON. A number that is not finite becomes null."""
    print(json.dumps(_plain(result), allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_grid(grid: Grid) -> None:
    table = Table(title=Text(grid.title), title_justify="left", box=box.SIMPLE_HEAD)
    for number, name in enumerate(grid.header):
        table.add_column(Text(name), justify="left" if number < grid.labels else "right")
    for row in grid.rows:
        table.add_row(*map(Text, row))
    # A wide table wraps in a narrow terminal rather than losing digits.
    Console(width=1000).print(table)


@contextmanager
def notices_in_terminal_only() -> Iterator[None]:
    """Notices, such as that a core is being compiled, are for someone who is waiting."""
    level = LOG.level
    LOG.setLevel(level if sys.stderr.isatty() else logging.ERROR)
    try:
        yield
    finally:
        LOG.setLevel(level)


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """One bar for each task that is reported, if standard error is a terminal."""
    console = Console(stderr=True)
    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    tasks: dict[str, progress.TaskID] = {}

    def update(task: str, done: int, total: int) -> None:
        if task not in tasks:
            tasks[task] = bars.add_task(task)
        bars.update(tasks[task], completed=done, total=total)

    with bars:
        yield update
