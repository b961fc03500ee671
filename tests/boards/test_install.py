"""The package as users install it: in a new environment, outside the checkout."""

import json
import re
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from unbraid import __all__ as public_names

ROOT = Path(__file__).parents[2]
FOLDERS = ("golden", "hdl", "sim", "boards", "cli")
TYPED = f"""
import unbraid

reveal_type(unbraid.detect([[1]], [1], qam=4).warnings)
reveal_type(unbraid.run_vector(unbraid.Scenario()).symbols)
unbraid.detcet
names = {", ".join(f"unbraid.{name}" for name in public_names)}
"""

pytestmark = pytest.mark.system


def run(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    run(folder, "git", "clone", ROOT, "clone")
    run(folder, sys.executable, "-m", "build", "--wheel", "--outdir", ".", "clone")
    (path,) = folder.glob("*.whl")
    sources = {
        f"unbraid/{name}" for name in run(folder / "clone", "git", "ls-files", *FOLDERS).split()
    }
    sources |= {"unbraid/__init__.py", "unbraid/py.typed"}
    assert sources <= set(zipfile.ZipFile(path).namelist())
    return path


def check_types(folder, program, python):
    """Both checkers must know the results' types, and find the one misspelt name."""
    program.write_text(TYPED)
    for checker in (
        ["mypy", "--python-executable", python, "--cache-dir", program.parent / "cache"],
        ["pyright", "--pythonpath", python],
    ):
        command = [sys.executable, "-m", *checker, program]
        report = subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout
        (error,) = (line for line in report.splitlines() if " error: " in line)
        assert "detcet" in error
        assert re.findall(r'is "(.*)"', report.replace("builtins.", "")) == [
            "tuple[str, ...]",
            "int",
        ]


def test_type_checkers_know_the_package_in_the_checkout(tmp_path):
    check_types(ROOT, tmp_path / "mine.py", sys.executable)


@pytest.mark.parametrize("source", [wheel, lambda _: f"git+{ROOT.as_uri()}"], ids=["wheel", "git"])
def test_the_last_commit_installs_and_runs(tmp_path, source):
    venv.create(tmp_path / "env", with_pip=True)
    commands = tmp_path / "env" / "bin"
    run(
        tmp_path,
        commands / "pip",
        "install",
        "--no-compile",
        "-c",
        ROOT / "constraints.txt",
        source(tmp_path),
    )

    if source is wheel:
        check_types(tmp_path, tmp_path / "mine.py", commands / "python")

    def unbraid(line):
        return json.loads(run(tmp_path, commands / "unbraid", *line.split(), "--json"))

    assert unbraid("vector --symbols 4 --report r.html")["rtl_mismatches"] == 0
    assert len(unbraid("export precoder-small --out out")["files"]) == 16
    assert unbraid("build precoder-small --board icebreaker --out out")["timing_met"]
