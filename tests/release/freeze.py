"""Freeze a release, from the repository's root: `python -m tests.release.freeze COMMIT`."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from .folder import FROZEN

ROOT = Path(__file__).parents[2]


def git(*arguments):
    return subprocess.run(["git", *arguments], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout


def freeze(commit):
    """Let a copy of `commit` write its own fixtures, and give their folder."""
    commit = git("rev-parse", "--short=7", f"{commit}^{{commit}}").decode().strip()
    version = tomllib.loads(git("show", f"{commit}:pyproject.toml").decode())["project"]["version"]
    release = FROZEN / f"{version}-{commit}"
    if release.exists():
        sys.exit(f"{release} exists, and a frozen release is not rewritten")
    with tempfile.TemporaryDirectory(prefix="unbraid-") as scratch:
        # A tree with no `unbraid/` of its own imports from a folder of that name.
        source, made = Path(scratch, "unbraid"), Path(scratch, "fixtures")
        source.mkdir()
        made.mkdir()
        subprocess.run(["tar", "-x", "-C", source], input=git("archive", commit), check=True)
        command = [sys.executable, "-m", f"{__package__}.record", source, made]
        Path(scratch, "tests").symlink_to(ROOT / "tests")
        subprocess.run(command, cwd=scratch, env=os.environ | {"PYTHONPATH": source}, check=True)
        shutil.copytree(made, release)
    return release


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the released commit or tag")
    print(freeze(parser.parse_args().commit))
