"""The command line that left a checkpoint half finished resumes it."""

import json
from pathlib import Path

import pytest

from .cases import each
from .commands import describe_json, run
from .compare import breaks

pytestmark = pytest.mark.usefixtures("_files")
each_detect = each("sweeps", lambda sweep: sweep["line"].startswith("detect"))
each_reach = each("sweeps", lambda sweep: sweep["line"].startswith("reach"))

MARK = 1000


def mark_finished_task(name, counts, key):
    """Raise a count in the finished task. Doing that task again would lose the mark."""
    header, finished, torn = Path(name).read_text().split("\n")
    task = json.loads(finished)
    counts(task["result"])[key] += MARK
    Path(name).write_text("\n".join([header, json.dumps(task), torn]))


@each_detect
def test_detect_ends_with_the_released_numbers(release, name, released):
    line = f"{released['line']} {name}"
    result = run(line)
    assert breaks(released["result"], result) == []
    assert len(result["points"]) == len(released["result"]["points"])

    finished = Path(name).read_bytes()
    assert run(line) == result
    assert Path(name).read_bytes() == finished


@each_detect
def test_detect_does_not_redo_the_finished_task(release, name, released):
    mark_finished_task(name, lambda result: result["points"][0], "singular")
    point = run(f"{released['line']} {name}")["points"][0]
    assert point["singular"] == released["result"]["points"][0]["singular"] + MARK


@each_reach
def test_reach_keeps_the_finished_length_and_runs_the_other(release, name, released):
    mark_finished_task(name, lambda result: result["point"], "symbols")
    first, second = released["result"]["points"]
    line = f"{released['line']} {name}"
    result = run(line)
    kept, added = result["points"]
    assert breaks(first | {"symbols": first["symbols"] + MARK}, kept) == []
    assert breaks(describe_json(second), describe_json(added)) == []
    assert added["length_m"] == second["length_m"]
    assert run(line) == result
