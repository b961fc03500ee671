import shutil

import pytest


@pytest.fixture
def _files(release, tmp_path, monkeypatch):
    """The working folder is a copy of what a user of the release has stored."""
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))
