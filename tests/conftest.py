import json
import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from unbraid.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def measured():
    """The folder of third-party measurements, which is not part of the repository."""
    folder = Path(os.environ.get("UNBRAID_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no third-party measurements: point UNBRAID_DATA at their folder")
    return folder


@pytest.fixture
def unbraid(capsys):
    """Run a command in this process. Gives `code`, `out`, `err` and, with --json, `json`."""

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        result = (
            json.loads(out, parse_constant=pytest.fail) if out and "--json" in arguments else None
        )
        return SimpleNamespace(code=code, out=out, err=err, json=result)

    return run
