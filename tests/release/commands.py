"""Run a command line, and describe the types of what it prints and saves."""

import io
import json
from contextlib import nullcontext, redirect_stderr, redirect_stdout

import numpy as np

from unbraid.cli.main import main

from .stand_ins import no_routing


def run(line):
    """The JSON of a line that must succeed in the working folder."""
    words = [*line.split(), "--json"]
    with no_routing() if words[0] in ("bench", "build") else nullcontext():
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            code = main(words)
    assert code == 0, f"`unbraid {line}` exits {code}: {err.getvalue()}"
    return json.loads(out.getvalue())


def describe_json(value):
    """Types in place of values. A list holds each different type of its members once."""
    if isinstance(value, dict):
        # Whether a run deserves a warning may be corrected, so that list only has to be one.
        return {
            key: describe_json(each[:0] if key == "warnings" else each)
            for key, each in value.items()
        }
    if isinstance(value, list):
        return list({json.dumps(kind): kind for kind in map(describe_json, value)}.values())
    return None if value is None else type(value).__name__


def load_arrays(path):
    with np.load(path, allow_pickle=False) as arrays:
        return dict(arrays)


def describe_arrays(path):
    return {name: f"{array.dtype} {array.shape}" for name, array in load_arrays(path).items()}
