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
        # In a folder named `unbraid`, the tree imports as it does when it is installed.
        source, made = Path(scratch, "unbraid"), Path(scratch, "fixtures")
        source.mkdir()
        made.mkdir()
        subprocess.run(["tar", "-x", "-C", source], input=git("archive", commit), check=True)
        command = [sys.executable, "-m", f"{__package__}.record", source, made]
        subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONPATH": scratch}, check=True)
        shutil.copytree(made, release)
    return release


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit", help="the released commit or tag")
    print(freeze(parser.parse_args().commit))
